// A PLC behind node-opcua, which shares no code with Pumpwise or asyncua.
// Its one argument is its settings as JSON. Each line of standard input is an order, and each order
// is answered on standard output with a line that starts with "> ".
"use strict";
const path = require("node:path");
const readline = require("node:readline");
const ua = require("node-opcua");

const settings = JSON.parse(process.argv[2]);
const cells = new Map();
const writes = [];
let logins = 0;

function certificates(name, automaticallyAcceptUnknownCertificate) {
  const rootFolder = path.join(settings.folder, name);
  return new ua.OPCUACertificateManager({ rootFolder, automaticallyAcceptUnknownCertificate });
}

// The PLC's program: it follows the heartbeat, and its pump follows its command.
function scan(uri, name, value) {
  const follower = cells.get(`${uri} ${{ beat: "remote", "P.run": "P.running" }[name]}`);
  if (follower) follower.value = Boolean(value);
}

function addVariable(space, namespace, folder, name, spec) {
  const uri = namespace.namespaceUri;
  const cell = { status: "Good", refusal: "", ...spec };
  cells.set(`${uri} ${name}`, cell);
  const dataType = ua.DataType[cell.type];
  const arrayType = Array.isArray(cell.value) ? "Array" : "Scalar";
  const access = cell.writable ? "CurrentRead | CurrentWrite" : "CurrentRead";
  const born = new Date("2001-01-01T00:00:00Z");
  namespace.addVariable({
    componentOf: folder,
    browseName: name,
    nodeId: cell.id || `s=${name}`,
    dataType: cell.subtype
      ? namespace.createDataType({ browseName: cell.subtype, isAbstract: false, subtypeOf: cell.type })
      : cell.declared || cell.type,
    valueRank: arrayType === "Array" ? 1 : -1,
    accessLevel: access,
    userAccessLevel: access,
    minimumSamplingInterval: 100,
    value: {
      timestamped_get: () =>
        new ua.DataValue({
          value: { dataType, arrayType: ua.VariantArrayType[arrayType], value: cell.value },
          statusCode: ua.StatusCodes[cell.status],
          sourceTimestamp: born,
          serverTimestamp: born,
        }),
      timestamped_set: (data, done) => {
        if (cell.refusal) return done(null, ua.StatusCodes[cell.refusal]);
        if (data.value.dataType !== dataType) return done(null, ua.StatusCodes.BadTypeMismatch);
        cell.value = data.value.value;
        writes.push([uri, name, cell.value]);
        scan(uri, name, cell.value);
        return done(null, ua.StatusCodes.Good);
      },
    },
  });
}

async function main() {
  const server = new ua.OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: settings.port,
    resourcePath: "/UA/Plc",
    allowAnonymous: !settings.login,
    securityModes: settings.modes.map((mode) => ua.MessageSecurityMode[mode]),
    securityPolicies: settings.policies.map((policy) => ua.SecurityPolicy[policy]),
    serverCertificateManager: certificates("pki", settings.trustsAnyone),
    userCertificateManager: certificates("users", false),
    userManager: {
      isValidUser: (user, password) => {
        logins += 1;
        return user === settings.login?.[0] && password === settings.login?.[1];
      },
    },
    serverCapabilities: { maxSessions: 2, operationLimits: { maxNodesPerRead: settings.mostNodes } },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  for (const [uri, variables] of Object.entries(settings.namespaces)) {
    const namespace = space.registerNamespace(uri);
    const folder = namespace.addFolder(space.rootFolder.objects, { browseName: uri, nodeId: "i=1" });
    for (const [name, spec] of Object.entries(variables)) {
      addVariable(space, namespace, folder, name, spec);
    }
  }
  await server.start();
  console.log("> {}");
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const order = JSON.parse(line);
    if (order.node) Object.assign(cells.get(order.node), order.set);
    if (order.state) server.engine.setServerState(ua.ServerState[order.state]);
    const sessions = { open: server.currentSessionCount, ever: server.engine.cumulatedSessionCount };
    console.log(`> ${JSON.stringify({ writes, sessions, logins })}`);
  }
  process.exit(0);
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
