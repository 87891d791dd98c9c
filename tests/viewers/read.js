// Reads an MCAP file with the official TypeScript library, as the viewers do, and prints what it found.
// Usage: node read.js FILE indexed|streaming
import { readFileSync } from "node:fs";

import { McapIndexedReader, McapStreamReader } from "@mcap/core";
import { decompress } from "fzstd";

const [path, way] = process.argv.slice(2);
const bytes = new Uint8Array(readFileSync(path));
const decompressHandlers = { zstd: (packed) => decompress(packed) };

async function readIndexed() {
  const readable = {
    size: async () => BigInt(bytes.length),
    read: async (offset, size) => bytes.slice(Number(offset), Number(offset + size)),
  };
  const reader = await McapIndexedReader.Initialize({ readable, decompressHandlers });
  const messages = [];
  for await (const message of reader.readMessages({ validateCrcs: true })) messages.push(message);
  return { channels: reader.channelsById, messages, isWhole: true };
}

function readStreaming() {
  const reader = new McapStreamReader({ decompressHandlers, validateCrcs: true });
  const channels = new Map();
  const messages = [];
  reader.append(bytes);
  for (let record; (record = reader.nextRecord()); ) {
    if (record.type === "Channel") channels.set(record.id, record);
    if (record.type === "Message") messages.push(record);
  }
  return { channels, messages, isWhole: reader.done() };
}

const { channels, messages, isWhole } = way === "indexed" ? await readIndexed() : readStreaming();
const found = messages.map(({ channelId, logTime, data }) => [
  channels.get(channelId).topic,
  String(logTime),
  Buffer.from(data).toString("base64"),
]);
console.log(JSON.stringify({ isWhole, messages: found }));
