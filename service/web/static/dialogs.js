// Dialogs that sign in, confirm an action, or say why one failed.

import { session } from "./api.js";
import { byId, el, flag, holdFocus } from "./dom.js";

const dialog = byId("dialog");
export const refresh = () => dispatchEvent(new Event("refresh"));

// `buttons` maps labels to actions. An action that throws keeps the dialog open with its message,
// and so does one that returns true, as after opening another dialog in its place.
export function open(title, body, buttons, { wide = false, close = "Cancel" } = {}) {
  const problem = el("p", { role: "alert" });
  const onsubmit = async (event) => {
    event.preventDefault();
    const controls = [...event.target.querySelectorAll("button[type=submit]")];
    controls.forEach((button) => (button.disabled = true));
    problem.replaceChildren("Working…");
    try {
      if (!(await buttons[event.submitter.value]())) dialog.close();
      problem.replaceChildren();
      refresh();
    } catch (error) {
      problem.replaceChildren(flag("critical", "Not done"), ` ${error.message}`);
    }
    controls.forEach((button) => (button.disabled = false));
  };
  const labels = Object.keys(buttons);
  const submits = labels.map((label) =>
    el("button", { type: "submit", value: label, class: label === labels.at(-1) ? "primary" : null }, label));
  const cancel = el("button", { type: "button", onclick: () => dialog.close() }, close);
  const row = el("div", { class: "row" }, cancel, submits);
  dialog.className = wide ? "" : "narrow";
  dialog.replaceChildren(el("form", { onsubmit }, el("h2", { id: "dialog-title" }, title), body, problem, row));
  if (dialog.open) return true;
  // A refresh may take away the button that opened it.
  dialog.addEventListener("close", holdFocus(), { once: true });
  dialog.showModal();
  return true;
}

export function signIn(then = () => false) {
  const input = el("input", { type: "password", required: "", autocomplete: "off", pattern: "\\s*[!-~]+\\s*" });
  const help = el("p", { class: "soft" }, "An administrator makes one with: pumpwise token create");
  return open("Sign in", [el("label", {}, "Token", input), help], {
    "Sign in": async () => {
      await session.signIn(input.value.trim());
      return then();
    },
  });
}

export function asOperator(action) {
  if (!session.user) return signIn(() => asOperator(action));
  if (session.user.role === "viewer") return showError(new Error("This token is read-only. Sign in with an operator's token."));
  return action();
}

export function confirm(question, detail, action) {
  const Confirm = async () => { await action(); };
  return asOperator(() => open(question, el("p", {}, detail), { Confirm }));
}

export const showError = (error) => open("Not done", el("p", {}, error.message), {}, { close: "Close" });
