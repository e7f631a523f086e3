// Builds elements. Strings become text nodes, so no name or note can ever be markup.

const SVG = new Set(["svg", "path", "text"]);

export function el(tag, attributes = {}, ...children) {
  const node = SVG.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

export const byId = (id) => document.getElementById(id);

// Replaces only the children that changed, so that focus, scrolling and a tap in progress survive.
export function fill(node, ...children) {
  const fresh = nodes(children), restoreFocus = node.contains(document.activeElement) && holdFocus();
  fresh.forEach((child, index) => {
    const old = node.childNodes[index];
    if (!old) node.append(child);
    else if (!old.isEqualNode(child)) {
      const scrolled = old.scrollTop;
      old.replaceWith(child);
      if (scrolled) child.scrollTop = scrolled;
    }
  });
  while (node.childNodes.length > fresh.length) node.lastChild.remove();
  if (restoreFocus) restoreFocus();
}

// Returns a function for after a change. If the focused control has gone, it gives the focus to the
// same control made anew, or else to what held it: never to another action, which Enter would take.
export function holdFocus() {
  const old = document.activeElement, holders = [];
  for (let each = old.parentElement; each; each = each.parentElement) holders.push(each);
  const identity = (each) => `${each.closest("[data-id]")?.dataset.id} ${each.ariaLabel ?? each.textContent}`, own = identity(old);
  return () => {
    if (old.isConnected) return;
    const holder = holders.find((each) => each.checkVisibility());
    const twin = [...holder.querySelectorAll(old.localName)].find((each) => identity(each) === own);
    if (!twin) holder.tabIndex = -1;
    (twin ?? holder).focus({ preventScroll: true });
  };
}

// Changes what differs in place, at any depth, for parts that change at every refresh. The nodes
// must have no listeners of their own. The focus follows an element's `data-key`, if that moves.
export function morph(node, ...children) {
  const focused = node.contains(document.activeElement) && document.activeElement.dataset.key;
  morphChildren(node, nodes(children));
  if (focused && document.activeElement.dataset.key !== focused) {
    [...node.querySelectorAll("[data-key]")].find((each) => each.dataset.key === focused)?.focus({ preventScroll: true });
  }
}

function morphChildren(node, fresh) {
  fresh.forEach((child, index) => {
    const old = node.childNodes[index];
    if (!old) node.append(child);
    else if (old.nodeName !== child.nodeName || old.dataset?.key !== child.dataset?.key) old.replaceWith(child);
    else if (old.isEqualNode(child)) return;
    else if (old instanceof Text) old.data = child.data;
    else {
      old.getAttributeNames().filter((name) => !child.hasAttribute(name)).forEach((name) => old.removeAttribute(name));
      for (const { name, value } of child.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
      morphChildren(old, [...child.childNodes]);
    }
  });
  while (node.childNodes.length > fresh.length) node.lastChild.remove();
}

export function table(headings, rows) {
  const row = (tag, cells) => el("tr", {}, cells.map((cell) => el(tag, {}, cell)));
  const body = rows.map((cells) => row("td", cells));
  return el("div", { class: "scroll" }, el("table", {}, row("th", headings), body));
}

export const MARKS = { critical: "■", warning: "▲" };

export const flag = (severity, text) =>
  el("span", { class: `flag ${severity}` }, `${MARKS[severity]} ${text}`);

export const soft = (...children) => el("span", { class: "soft" }, ...children);

const nodes = (children) => present(children).map((child) => (child instanceof Node ? child : new Text(child)));

function present(children) {
  return children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");
}
