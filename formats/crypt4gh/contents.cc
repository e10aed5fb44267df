#include "formats/crypt4gh/contents.h"

#include <utility>

#include "crypto/hash.h"
#include "crypto/random.h"
#include "crypto/x25519.h"

namespace histone::formats::crypt4gh {
namespace {

using crypto::Secret;

constexpr uint32_t kKeyPacket = 0;
constexpr uint32_t kEditListPacket = 1;

Status Malformed(std::string_view fault) {
  return Error(Reason::kMalformed, "the header is not valid: {}; ask its writer for a new file",
               fault);
}

Status ParseKey(ByteCursor& fields, Contents& contents) {
  const auto number = fields.TakeLittleEndian<uint32_t>();
  DataKey key{.key = Secret(fields.Take(crypto::kKeySize))};
  // A draft's sealed payload opens as a short key packet, with part of its key in `number`.
  if (fields.ok() && number > static_cast<uint32_t>(DataMethod::kAead)) {
    return Error(Reason::kUnsupported, "the header names data method {}; only 0 and 1 exist",
                 number);
  }
  const auto method = static_cast<DataMethod>(number);
  if (method == DataMethod::kAead) key.sequence = fields.TakeLittleEndian<uint64_t>();
  if (!fields.ok()) return Malformed("a key packet is too short for its fields");
  if (!contents.keys.empty() && method != contents.method) {
    return Malformed("its key packets mix data methods 0 and 1");
  }
  contents.method = method;
  contents.keys.push_back(std::move(key));
  return OkStatus();
}

Status ParseEditList(ByteCursor& fields, Contents& contents) {
  if (contents.edit_list) return Malformed("it has two edit lists for one reader");
  const auto count = fields.TakeLittleEndian<uint32_t>();
  if (!fields.ok() || count > fields.rest().size() / sizeof(uint64_t)) {
    return Malformed("an edit list is too short for its lengths");
  }
  for (uint64_t& length : contents.edit_list.emplace(count)) {
    length = fields.TakeLittleEndian<uint64_t>();
  }
  return OkStatus();
}

Secret EncodeEditList(const EditList& lengths) {
  Secret payload(2 * sizeof(uint32_t) + lengths.size() * sizeof(uint64_t));
  MutableByteView rest = Put(payload.ExposeForWriting(), LittleEndian(kEditListPacket));
  rest = Put(rest, LittleEndian(static_cast<uint32_t>(lengths.size())));
  for (const uint64_t length : lengths) rest = Put(rest, LittleEndian(length));
  return payload;
}

}  // namespace

DataKey DataKey::Generate(DataMethod method) {
  return {Secret::Random(crypto::kKeySize),
          method == DataMethod::kAead ? crypto::RandomUint64() : 0};
}

Ranges Contents::KeptRuns() const {
  if (!edit_list || edit_list->empty()) return {Range{}};
  const EditList& lengths = *edit_list;
  Ranges runs;
  uint64_t position = 0;
  for (size_t i = 0; i < lengths.size(); i += 2) {
    const uint64_t begin = SaturatingAdd(position, lengths[i]);
    position = i + 1 < lengths.size() ? SaturatingAdd(begin, lengths[i + 1]) : kNoEnd;
    Extend(runs, {begin, position});
  }
  return runs;
}

std::optional<uint64_t> Contents::MostKept() const {
  const Ranges kept = KeptRuns();
  return !kept.empty() && kept.back().end == kNoEnd ? std::nullopt : std::optional(TotalSize(kept));
}

EditList EditListKeeping(const Ranges& runs) {
  EditList lengths;
  uint64_t position = 0;
  for (const Range& run : runs) {
    lengths.push_back(run.begin - position);
    lengths.push_back(run.size());
    position = run.end;
  }
  return lengths;
}

std::vector<std::string> WarningsAbout(const Contents& contents) {
  // The plugin drops a longer packet without a word, and fails on one that is longer still.
  constexpr size_t kMostForSamtools = 10;
  const size_t ranges = contents.edit_list ? (contents.edit_list->size() + 1) / 2 : 0;
  if (ranges <= kMostForSamtools) return {};
  return {fmt::format(
      "the edit list has {} ranges, and samtools' own Crypt4GH plugin misreads more than {}, "
      "sometimes with no error; a plain `histone splice` writes a file with no edit list",
      ranges, kMostForSamtools)};
}

StatusOr<Contents> ParsePayloads(const std::vector<Secret>& payloads) {
  Contents contents;
  for (const Secret& payload : payloads) {
    ByteCursor fields(payload.Expose());
    const auto type = fields.TakeLittleEndian<uint32_t>();
    if (type == kKeyPacket) {
      RETURN_IF_ERROR(ParseKey(fields, contents));
    } else if (type == kEditListPacket) {
      RETURN_IF_ERROR(ParseEditList(fields, contents));
    } else {
      return Error(Reason::kUnsupported, "the header has a packet of the unknown type {}", type);
    }
  }
  if (contents.keys.empty()) return Malformed("it has an edit list but no data key");
  return contents;
}

std::vector<Secret> EncodePayloads(const Contents& contents) {
  std::vector<Secret> payloads;
  const size_t sequence_size = contents.method == DataMethod::kAead ? sizeof(uint64_t) : 0;
  for (const DataKey& key : contents.keys) {
    const auto sequence = LittleEndian(key.sequence);
    payloads.push_back(Secret::Join({LittleEndian(kKeyPacket),
                                     LittleEndian(static_cast<uint32_t>(contents.method)),
                                     key.key.Expose(), ByteView(sequence).first(sequence_size)}));
  }
  if (contents.edit_list) payloads.push_back(EncodeEditList(*contents.edit_list));
  return payloads;
}

crypto::Secret DigestOf(const Contents& contents) {
  crypto::Mac digest{};
  for (const crypto::Secret& payload : EncodePayloads(contents)) {
    digest = crypto::Authenticate(contents.keys.front().key, {digest, payload.Expose()});
  }
  return crypto::Secret(digest);
}

}  // namespace histone::formats::crypt4gh
