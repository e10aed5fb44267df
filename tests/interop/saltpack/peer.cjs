// Encrypts and decrypts with @samuelthomas2774/saltpack, taking the arguments that main.go takes.
// It has neither -v1 nor -hide, and it checks the sender against -sender instead of reporting it.
const crypto = require("node:crypto");
const fs = require("node:fs");
const saltpack = require("@samuelthomas2774/saltpack");

const PKCS8_PREFIX = Buffer.from("302e020100300506032b656e04220420", "hex");

function keyPair(secretKey) {
  const der = Buffer.concat([PKCS8_PREFIX, secretKey]);
  const key = crypto.createPrivateKey({ key: der, format: "der", type: "pkcs8" });
  return { secretKey, publicKey: Buffer.from(key.export({ format: "jwk" }).x, "base64url") };
}

async function run([command, ...args]) {
  let armor = false;
  let pair = null;
  let sender = null;
  const recipients = [];
  while (args.length > 0) {
    const word = args.shift();
    if (word === "-armor") armor = true;
    else if (word === "-key") pair = keyPair(Buffer.from(args.shift(), "hex"));
    else if (word === "-sender") sender = Buffer.from(args.shift(), "hex");
    else recipients.push(Buffer.from(word, "hex"));
  }
  const input = fs.readFileSync(0);
  if (command === "encrypt") {
    return (armor ? saltpack.encryptAndArmor : saltpack.encrypt)(input, pair, recipients);
  }
  return armor
    ? saltpack.dearmorAndDecrypt(input.toString(), pair, sender)
    : saltpack.decrypt(input, pair, sender);
}

run(process.argv.slice(2)).then((output) => process.stdout.write(output));
