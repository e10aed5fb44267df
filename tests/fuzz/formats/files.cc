// Encrypted files. An input is one byte that seeds the chunking and the ranges, then the file.

#include <random>

#include "formats/crypt4gh/header.h"
#include "formats/crypt4gh/splicer.h"
#include "formats/registry.h"
#include "formats/saltpack/armor.h"
#include "tests/fuzz/formats/targets.h"
#include "tests/support/slice.h"

namespace histone::fuzz {
namespace {

using formats::BytesSink;
using formats::KeyType;
using formats::SecretKey;
using Dice = std::minstd_rand;

const SecretKey& KeyFor(std::string_view format) {
  static const SecretKey pair(KeyType::kEd25519, crypto::Secret(Bytes(crypto::kKeySize, 1)));
  static const SecretKey symmetric(KeyType::kSymmetric, crypto::Secret(Bytes(crypto::kKeySize, 2)));
  return format.starts_with("tanker") ? symmetric : pair;
}

void Address(formats::ReaderKeys& reader_keys, std::string_view format) {
  const SecretKey& key = KeyFor(format);
  if (key.type() == KeyType::kSymmetric) {
    reader_keys.symmetric.push_back({std::make_shared<SecretKey>(key), Bytes(16, 3)});
    return;
  }
  reader_keys.recipients = {key.recipient()};
  if (format != "crypt4gh-draft") {
    reader_keys.recipients.push_back(SecretKey::Generate(key.type()).recipient());
  }
}

// Small, so that the fuzzer reaches them and each run stays quick.
formats::OpenOptions Open(std::string_view format) {
  return {.format = std::string(format),
          .limits = {.max_header_size = 8 * kKiB,
                     .max_header_packets = 16,
                     .max_key_agreements = 8,
                     .max_chunk_size = 2 * kMiB,
                     .max_one_tag_size = 64 * kKiB}};
}

// In one piece without `dice`. Each piece has an allocation of its own, so that any read beyond it,
// or after its call, is seen.
Status Feed(ByteView bytes, formats::Stream& stream, Dice* dice) {
  const auto* const decryptor = dynamic_cast<formats::Decryptor*>(&stream);
  for (size_t done = 0; done < bytes.size();) {
    const size_t most = dice != nullptr ? 1 + (*dice)() % (8 + done / 2) : bytes.size();
    const Bytes piece = ToBytes(bytes.subspan(done, std::min(most, bytes.size() - done)));
    RETURN_IF_ERROR(stream.Write(piece));
    done += piece.size();
    Expect(decryptor == nullptr || decryptor->header_size().value_or(0) <= done,
           "a header's size is told only once all of it is there");
  }
  return stream.Finish();
}

std::optional<Bytes> Read(ByteView file, const SecretKey& key, std::string_view format, Dice* dice,
                          const formats::BodyOptions& body = {.authenticate_all = true}) {
  formats::OneKey keys(key);
  BytesSink content;
  const auto decryptor = Must(formats::NewDecryptor(
      {.keys = keys, .open = Open(format), .body = body, .on_opened = [&](const auto& /*header*/) {
         return &content;
       }}));
  if (!Accepted(Feed(file, *decryptor, dice))) return std::nullopt;
  return content.bytes();
}

Bytes Joined(Bytes header, ByteView body) {
  Append(header, body);
  return header;
}

void CheckSeekAndSplice(const formats::crypt4gh::Header& header, ByteView body,
                        const Ranges& ranges, const Bytes& wanted, Dice& dice) {
  namespace crypt4gh = formats::crypt4gh;
  BytesSink part;
  const formats::PlannedRead read = Must(header.PlanRead({.ranges = ranges}, body.size(), part));
  Expect(Feed(Slice(body, read.body_ranges), *read.decryptor, &dice).ok() && part.bytes() == wanted,
         "seeking gives the same bytes");

  const auto plan = crypt4gh::PlanSplice(header.contents(), body.size(), ranges);
  if (!Accepted(plan.status())) return;
  BytesSink spliced;
  const auto splicer = crypt4gh::NewSplicer(header.contents(), *plan, {}, spliced);
  Expect(Feed(Slice(body, splicer.body_ranges), *splicer.stream, &dice).ok(), "a splice runs");
  const SecretKey& key = KeyFor("crypt4gh");
  const std::vector readers = {key.recipient()};
  const Bytes new_header = Must(crypt4gh::SealHeader(
      plan->contents, readers, formats::Agreements::Make(key.x25519(), readers), {}, {}));
  if (Accepted(crypt4gh::WalkHeader(new_header, Open("").limits, nullptr).status())) {
    Expect(Read(Joined(new_header, spliced.bytes()), key, "crypt4gh", nullptr) == wanted,
           "a splice holds the bytes asked for");
  }
}

void CheckRewrap(const formats::OpenedHeader& header, const SecretKey& key, ByteView body,
                 const std::optional<Bytes>& content) {
  formats::ReaderKeys reader_keys;
  reader_keys.recipients = {key.recipient()};
  const auto rewrapped = header.Rewrap(
      {.reader_keys = reader_keys, .body_size = body.size(), .limits = Open("").limits});
  if (Accepted(rewrapped.status()) && content) {
    Expect(Read(Joined(rewrapped->header, body), key, "", nullptr) == content,
           "a new header gives the same content");
  }
}

void RunFile(std::string_view format, ByteView input) {
  if (input.empty()) return;
  Dice dice(input.front());
  const ByteView file = input.subspan(1);
  const SecretKey& key = KeyFor(format);
  const std::string_view stated = input.front() % 2 == 0 ? format : "";

  const std::optional<Bytes> content = Read(file, key, stated, nullptr);
  Expect(Read(file, key, stated, &dice) == content, "chunking changes nothing");
  const uint64_t span = (content ? content->size() : file.size()) + 2;
  const uint64_t begin = dice() % span;
  const uint64_t middle = begin + 1 + dice() % span;
  const Ranges ranges = {{begin, middle}, {middle + 1 + dice() % span, kNoEnd}};
  const std::optional<Bytes> part = Read(file, key, stated, &dice, {.ranges = ranges});
  Expect(!content || part == Slice(*content, ranges), "ranges give a slice of the content");

  formats::OneKey keys(key);
  const auto opened = formats::OpenHeader(file, keys, Open(stated));
  if (!Accepted(opened.status()) || key.type() == KeyType::kSymmetric) return;
  const ByteView body = file.subspan(std::min(file.size(), (*opened)->facts().header.size()));
  CheckRewrap(**opened, key, body, content);
  if (const auto header = formats::crypt4gh::Header::From(**opened, ""); header.ok() && content) {
    CheckSeekAndSplice(**header, body, ranges, Slice(*content, ranges), dice);
  }
}

void RunArmor(ByteView input) {
  class Collector final : public formats::Stream {
   public:
    Status Write(ByteView bytes) override { return sink.Write(bytes); }
    Status Finish() override { return OkStatus(); }
    BytesSink sink;
  };
  const auto decode = [](ByteView text, Dice* dice) -> std::optional<Bytes> {
    Collector decoded;
    formats::saltpack::ArmorDecoder decoder(decoded);
    return Accepted(Feed(text, decoder, dice)) ? std::optional(decoded.sink.bytes()) : std::nullopt;
  };
  Dice dice(input.size());
  formats::saltpack::RecognizesArmor(input, input.size() % 2 == 0);
  Expect(decode(input, nullptr) == decode(input, &dice), "chunking changes nothing");

  BytesSink text;
  formats::saltpack::ArmorEncoder encoder(text);
  Expect(Feed(input, encoder, &dice).ok() && decode(text.bytes(), &dice) == ToBytes(input),
         "any bytes come back from their armor");
}

struct Variant {
  std::string format;
  bool armor = false;
  bool hide_recipients = false;
  uint64_t padding_step = 0;
  uint32_t chunk_size = 0;
  std::string checksum;
};

Bytes Write(const Variant& variant, size_t size) {
  formats::ReaderKeys reader_keys;
  Address(reader_keys, variant.format);
  BytesSink body;
  const auto encryptor = Must(formats::NewEncryptor({.format = variant.format,
                                                     .reader_keys = reader_keys,
                                                     .armor = variant.armor,
                                                     .hide_recipients = variant.hide_recipients,
                                                     .padding_step = variant.padding_step,
                                                     .chunk_size = variant.chunk_size,
                                                     .checksum = variant.checksum},
                                                    body));
  Bytes content(size);
  for (size_t i = 0; i < size; ++i) content[i] = static_cast<uint8_t>(1 + i % 251);
  Expect(Feed(content, *encryptor, nullptr).ok(), "a seed is written");
  return Joined(encryptor->header(), body.bytes());
}

// Ours, which open under the clear ciphers, and other writers' for the variety of their framing.
std::vector<Bytes> Seeds(std::string_view format, const std::vector<Variant>& variants,
                         std::initializer_list<size_t> sizes = {0, 300}) {
  std::vector<Bytes> files = SampleFiles(fmt::format("vectors/{}", format));
  for (const Variant& variant : variants) {
    for (const size_t size : sizes) {
      files.push_back(Write(variant, size));
      Expect(Read(files.back(), KeyFor(format), format, nullptr).has_value(), "a seed opens");
    }
  }
  for (Bytes& file : files) file.insert(file.begin(), 0);
  return files;
}

std::vector<Bytes> Crypt4ghSeeds() {
  namespace crypt4gh = formats::crypt4gh;
  std::vector<Bytes> seeds = Seeds("crypt4gh", {{"crypt4gh"}, {"crypt4gh-aead"}},
                                   {0, 300, 2 * crypt4gh::kSegmentSize + 9});
  const SecretKey& key = KeyFor("crypt4gh");
  const std::vector readers = {key.recipient()};
  for (const auto method : {crypt4gh::DataMethod::kPlain, crypt4gh::DataMethod::kAead}) {
    const crypt4gh::Contents contents{
        method,
        {crypt4gh::DataKey::Generate(method), crypt4gh::DataKey::Generate(method)},
        crypt4gh::EditList{3, 20, 5, 40}};
    const Bytes header = Must(crypt4gh::SealHeader(
        contents, readers, formats::Agreements::Make(key.x25519(), readers), {}, {}));
    seeds.push_back(Joined(Joined({0}, header), Bytes(128)));
  }
  return seeds;
}

std::vector<Bytes> TankerSeeds() {
  std::vector<Variant> variants = {{"tanker-v2"}, {"tanker-v3"}, {"tanker-v5"}, {"tanker-v6"},
                                   {"tanker-v7"}, {"tanker-v9"}, {"tanker-v10"}};
  variants.push_back({.format = "tanker-v4", .chunk_size = 128});
  variants.push_back({.format = "tanker-v8", .padding_step = 200, .chunk_size = 128});
  variants.push_back({.format = "tanker-v11", .padding_step = 200, .chunk_size = 128});
  return Seeds("tanker", variants);
}

}  // namespace

std::vector<Target> FileTargets() {
  return {
      {"crypt4gh", [](ByteView input) { RunFile("crypt4gh", input); }, Crypt4ghSeeds},
      {"crypt4gh-draft", [](ByteView input) { RunFile("crypt4gh-draft", input); },
       [] {
         return Seeds("crypt4gh-draft", {{.format = "crypt4gh-draft", .checksum = "none"},
                                         {.format = "crypt4gh-draft", .checksum = "md5"},
                                         {.format = "crypt4gh-draft", .checksum = "sha256"}});
       }},
      {"saltpack", [](ByteView input) { RunFile("saltpack", input); },
       [] {
         return Seeds("saltpack", {{"saltpack"},
                                   {"saltpack-v1"},
                                   {.format = "saltpack", .armor = true},
                                   {.format = "saltpack", .hide_recipients = true}});
       }},
      {"armor", RunArmor,
       [] {
         std::vector<Bytes> seeds = SampleFiles("vectors/saltpack");
         seeds.push_back(Write({.format = "saltpack", .armor = true}, 0));
         return seeds;
       }},
      {"bdap", [](ByteView input) { RunFile("bdap", input); },
       [] { return Seeds("bdap", {{"bdap"}}, {1, 300}); }},
      {"tanker", [](ByteView input) { RunFile("tanker", input); }, TankerSeeds},
  };
}

}  // namespace histone::fuzz
