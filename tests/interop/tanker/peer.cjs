// @tanker/crypto as a program, from standard input to standard output. Keys and IDs are hex.
//
//   encrypt KEY ID [VERSION [PADDING [CHUNK_SIZE]]]   v11 with PADME by default; v4, v8, v11 stream
//   decrypt KEY                                       any version
//   batch                                             a JSON list of {arguments, input} in, and a
//                                                     list of outputs out, both in base64
"use strict";

const { Readable, Writable } = require("node:stream");
const { buffer, json } = require("node:stream/consumers");
const { pipeline } = require("node:stream/promises");
const tanker = require("@tanker/crypto");

const fromHex = (hex) => new Uint8Array(Buffer.from(hex, "hex"));

function encryptor(keyHex, idHex, version = "11", padding = "padme", chunkSize = undefined) {
  const [key, id] = [fromHex(keyHex), fromHex(idHex)];
  const step = { padme: tanker.Padding.AUTO, none: tanker.Padding.OFF }[padding] ?? Number(padding);
  const size = chunkSize && Number(chunkSize);
  if (version === "4") return new tanker.EncryptionStreamV4(id, key, size);
  if (version === "8") return new tanker.EncryptionStreamV8(id, key, step, size);
  if (version === "11") return new tanker.EncryptionStreamV11(id, key, step, size);

  const format = tanker[`EncryptionV${version}`];
  const rest = { 5: [id], 6: [step], 7: [id, step], 9: [id], 10: [id, step] }[version] ?? [];
  return async function* (input) {
    yield format.serialize(format.encrypt(key, new Uint8Array(await buffer(input)), ...rest));
  };
}

function decryptor(keyHex) {
  return new tanker.DecryptionStream(() => fromHex(keyHex));
}

function run([command, ...rest], input, output) {
  const make = { encrypt: encryptor, decrypt: decryptor }[command];
  if (!make) throw new Error(`unknown command ${command}`);
  return pipeline(input, make(...rest), output);
}

async function batch() {
  const outputs = [];
  for (const job of await json(process.stdin)) {
    const pieces = [];
    const gather = new Writable({
      write(piece, _encoding, done) {
        pieces.push(piece);
        done();
      },
    });
    await run(job.arguments, Readable.from([Buffer.from(job.input, "base64")]), gather);
    outputs.push(Buffer.concat(pieces).toString("base64"));
  }
  process.stdout.write(JSON.stringify(outputs));
}

const words = process.argv.slice(2);
tanker.ready
  .then(() => (words[0] === "batch" ? batch() : run(words, process.stdin, process.stdout)))
  .catch((error) => {
    console.error(error);
    process.exitCode = 1;
  });
