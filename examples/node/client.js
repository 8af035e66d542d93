// Two periods of one vehicle from Node.js, on a stream, with nothing but the .proto files:
//
//   npm install && node client.js 127.0.0.1:50051
const { randomInt } = require("node:crypto");
const path = require("node:path");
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

// A radio link dies without closing its connections. With these, a dead one ends the stream.
const KEEPALIVE = { "grpc.keepalive_time_ms": 1500, "grpc.keepalive_timeout_ms": 2000 };

// Returns a function that sends one step and awaits its answer. A refusal leaves the stream open. If the
// stream itself fails, open another and send the same request again.
function stepper(stream) {
  const answers = stream[Symbol.asyncIterator]();
  return async (step) => {
    stream.write({ step });
    const { value, done } = await answers.next();
    if (done) throw new Error("the server ended the stream");
    if (value.refusal) throw new Error(`${value.refusal.reason}: ${value.refusal.message}`);
    return value.step;
  };
}

async function main(address) {
  const controller = new ControllerService(address, grpc.credentials.createInsecure(), KEEPALIVE);
  const stream = controller.StepStream();
  const step = stepper(stream);
  const period = (time_s, x_m) => ({
    vehicle: "node-1",
    context: { time_s, x_m, y_m: 95, speed_mps: 14, heading_deg: 90 },
    request_id: randomInt(1, 2 ** 48), // keep it when you retry
  });

  const { estimate, association } = await step(period(12, 310));

  // The radio would now probe estimate.probe_cell and send through association.cell. What it measured goes
  // along with the next period's context.
  const second = period(13, 324);
  const next = await step({
    ...second,
    serving_cell: association.cell,
    measurements: [{ context: second.context, cells: [association.cell], rsrp_dbm: [-81] }],
    pilots: [{ ticket: estimate.ticket, cell: estimate.probe_cell, rate_bps: 4.1e8 }],
    reports: [{ ticket: estimate.ticket, cell: association.cell, rate_bps: 3.8e8 }],
  });
  const outcomes = [...next.pilot_outcomes, ...next.report_outcomes];
  console.log(JSON.stringify({ probed: estimate.probe_cell, served: association.cell, outcomes }));
  stream.end();
  controller.close();
}

main(process.argv[2] ?? "127.0.0.1:50051").catch((error) => {
  console.error(error.message);
  process.exit(1);
});
