// Follows a job for a control room: one line an event, each event once, across server restarts.
//
//   node watch.js HOST:PORT JOB_ID [AFTER_SEQUENCE]

import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const PROTO_DIR = fileURLToPath(new URL("../../proto", import.meta.url));
const RETRY_MS = 500;
const { env } = process;

function connect(address) {
  const definition = protoLoader.loadSync("railthread/v1/job_service.proto", {
    includeDirs: [PROTO_DIR],
    defaults: true,
    enums: String,
    longs: Number,
    oneofs: true,
  });
  const { JobService } = grpc.loadPackageDefinition(definition).railthread.v1;
  const pems = [env.RAILTHREAD_CA_CERT, env.RAILTHREAD_CLIENT_KEY, env.RAILTHREAD_CLIENT_CERT];
  const credentials = pems.some(Boolean)
    ? grpc.credentials.createSsl(...pems.map((path) => (path ? readFileSync(path) : null)))
    : grpc.credentials.createInsecure();
  return new JobService(address, credentials, {
    // A national timetable is larger than gRPC's default of 4 MiB.
    "grpc.max_receive_message_length": -1,
    "grpc.max_reconnect_backoff_ms": 2_000,
    "grpc.keepalive_time_ms": 30_000,
    ...(env.RAILTHREAD_SERVER_NAME && {
      "grpc.ssl_target_name_override": env.RAILTHREAD_SERVER_NAME,
    }),
  });
}

async function* watchJob(client, jobId, afterSequence) {
  const metadata = new grpc.Metadata();
  if (env.RAILTHREAD_TOKEN) metadata.set("authorization", `Bearer ${env.RAILTHREAD_TOKEN}`);
  let linkIsUp = true;
  for (;;) {
    try {
      for await (const { event } of client.watchJob({ jobId, afterSequence }, metadata)) {
        afterSequence = event.sequence;
        linkIsUp = true;
        yield event;
      }
      return;
    } catch (error) {
      if (error.code !== grpc.status.UNAVAILABLE) throw error;
      if (linkIsUp) console.error(printable(`No link; trying again. ${error.details}`));
      linkIsUp = false;
      await sleep(RETRY_MS);
    }
  }
}

function served({ runs, unscheduled }) {
  return `${runs.length} of ${runs.length + unscheduled.length} trains`;
}

function describe(event) {
  const content = event[event.kind];
  switch (event.kind) {
    case "started":
      return `started: ${content.trainCount} trains in ${content.groupCount} groups`;
    case "groupScheduled":
      return (
        `group ${content.position}/${content.groupCount}: ` +
        `${content.origin} to ${content.destination}, ${served(content)}`
      );
    case "progress":
      return content.lowerBound == null ? "working" : `bound: ${content.lowerBound.toFixed(1)}`;
    case "improved":
    case "finished":
      return (
        `${event.kind}: ${content.status}, ${served(content)}, ` +
        `cost ${content.objective.toFixed(1)}`
      );
    default:
      return "an event from a later release";
  }
}

// Names come from users, and must not be able to steer the terminal.
function printable(text) {
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, "?");
}

const [address, jobId, afterSequence = "0"] = process.argv.slice(2);
if (!jobId || !/^\d+$/.test(afterSequence)) {
  console.error("Usage: node watch.js HOST:PORT JOB_ID [AFTER_SEQUENCE]");
  process.exit(2);
}
let client;
try {
  client = connect(address);
  for await (const event of watchJob(client, jobId, Number(afterSequence))) {
    console.log(printable(`${event.sequence} ${describe(event)}`));
    for (const { trainId, explanation } of event.finished?.unscheduled ?? []) {
      console.log(printable(`  ${trainId} does not run: ${explanation}`));
    }
  }
} catch (error) {
  console.error(printable(error.message));
  process.exitCode = 1;
} finally {
  client?.close();
}
