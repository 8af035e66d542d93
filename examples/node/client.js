// One vehicle's period from Node.js, with nothing but the .proto files:
//
//   npm install && node client.js 127.0.0.1:50051
const { randomInt } = require("node:crypto");
const path = require("node:path");
const { promisify } = require("node:util");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const definition = loader.loadSync("uactl/v1/controller.proto", {
  includeDirs: [path.join(__dirname, "..", "..", "proto")],
  keepCase: true,
  longs: Number, // tickets stay below 2^53
  enums: String,
  defaults: true,
});
const { ControllerService } = grpc.loadPackageDefinition(definition).uactl.v1;

async function main(address) {
  const controller = new ControllerService(address, grpc.credentials.createInsecure());
  const call = promisify(controller.Step.bind(controller));
  const step = (request) => call({ vehicle: "node-1", ...request }, { deadline: Date.now() + 30_000 });
  const period = (time_s, x_m) => ({
    context: { time_s, x_m, y_m: 95, speed_mps: 14, heading_deg: 90 },
    request_id: randomInt(1, 2 ** 48), // keep it when you retry
  });

  const { estimate, association } = await step(period(12, 310));

  // The radio would now probe estimate.probe_cell and send through association.cell. What it measured goes
  // along with the next period's context.
  const next = await step({
    ...period(13, 324),
    pilots: [{ ticket: estimate.ticket, cell: estimate.probe_cell, rate_bps: 4.1e8 }],
    reports: [{ ticket: estimate.ticket, cell: association.cell, rate_bps: 3.8e8 }],
  });
  const outcomes = [...next.pilot_outcomes, ...next.report_outcomes];
  console.log(JSON.stringify({ probed: estimate.probe_cell, served: association.cell, outcomes }));
  controller.close();
}

main(process.argv[2] ?? "127.0.0.1:50051").catch((error) => {
  console.error(error.message);
  process.exit(1);
});
