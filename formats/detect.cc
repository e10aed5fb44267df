#include "formats/detect.h"

#include <algorithm>
#include <array>

#include "base/text.h"
#include "formats/bdap/format.h"
#include "formats/bdap/opened_header.h"
#include "formats/crypt4gh/format.h"
#include "formats/foreign.h"
#include "formats/framing.h"
#include "formats/saltpack/format.h"
#include "formats/tanker/format.h"
#include "formats/tanker/layout.h"

namespace histone::formats {
namespace {

// Those with a magic number first. A short BDAP file starts like a Tanker one, and Tanker claims
// some files on their first byte, so it is asked last.
constexpr std::array<Format, 4> kFormats = {{
    {.has_name = crypt4gh::HasName,
     .key_type = KeyType::kX25519,
     .recognizes = crypt4gh::Recognizes,
     .measure_header = crypt4gh::MeasureAnyHeader,
     .open_header = crypt4gh::OpenAnyHeader,
     .new_encryptor = crypt4gh::NewFileEncryptor},
    // The header names a sender, but it takes a packet to prove it.
    {.has_name = saltpack::HasName,
     .key_type = KeyType::kX25519,
     .recognizes = saltpack::Recognizes,
     .new_decryptor = saltpack::NewMessageDecryptor,
     .new_encryptor = saltpack::NewMessageEncryptor},
    {.has_name = [](std::string_view name) { return name == bdap::kName; },
     .key_type = KeyType::kEd25519,
     .claims = bdap::Claims,
     .measure_header = bdap::MeasureHeader,
     .open_header = bdap::OpenWithoutBody,
     .new_decryptor = [](ByteView, const ReadOptions& read) { return bdap::NewDecryptor(read); },
     .new_encryptor =
         [](const WriteOptions& options, Sink& out) {
           return bdap::NewEncryptor(options.reader_keys.recipients, options.limits, out);
         }},
    // No header holds a key or a tag.
    {.has_name = tanker::HasName,
     .key_type = KeyType::kSymmetric,
     .claims = tanker::Claims,
     .new_decryptor = tanker::NewAnyVersionDecryptor,
     .new_encryptor = tanker::NewAnyVersionEncryptor},
}};

// Each is authenticated as a whole or, in Crypt4GH, in segments whose borders nobody chooses. Not
// here, on purpose:
// - tanker-v4 and v8, whose chunks have a chosen size and fit into any file of the same key;
// - the Crypt4GH drafts, whose upgrade makes an edit list from the content's length.
constexpr auto kCutNowhereChosen = std::to_array<std::string_view>(
    {"", "crypt4gh", "crypt4gh-aead", "saltpack", "saltpack-v1", "bdap", "tanker", "tanker-v1",
     "tanker-v2", "tanker-v3", "tanker-v5", "tanker-v6", "tanker-v7", "tanker-v9", "tanker-v10",
     "tanker-v11"});

// Enough for every signature of a foreign file.
constexpr size_t kFirstLook = 16;

}  // namespace

StatusOr<const Format*> FormatNamed(std::string_view name) {
  for (const Format& format : kFormats) {
    if (format.has_name(name)) return &format;
  }
  return Error(Reason::kInvalidArgument,
               "there is no format {}; use crypt4gh, crypt4gh-aead, crypt4gh-draft, saltpack, "
               "saltpack-v1, bdap, tanker, or tanker-v1 to tanker-v11",
               Quoted(name));
}

StatusOr<const Format*> Detect(ByteView start, bool is_whole, std::string_view name,
                               KeySource& keys) {
  if (!is_whole && start.size() < kFirstLook) return nullptr;
  if (start.empty()) return CutShortHeader(start);

  if (!name.empty()) {
    ASSIGN_OR_RETURN(const Format* format, FormatNamed(name));
    const bool is_foreign = HasForeignSignature(start) ||
                            DescribeEncoding(start.first(std::min(start.size(), kFirstLook)));
    const Verdict unless_foreign = is_foreign ? Verdict::kNo : Verdict::kYes;
    const Verdict verdict =
        format->recognizes ? format->recognizes(start, is_whole) : unless_foreign;
    if (verdict == Verdict::kNo) return NotThisFormat(start, name);
    return verdict == Verdict::kYes ? format : nullptr;
  }

  if (HasForeignSignature(start)) return UnknownFormat(start);
  for (const Format& format : kFormats) {
    ASSIGN_OR_RETURN(const Verdict verdict, format.recognizes
                                                ? format.recognizes(start, is_whole)
                                                : format.claims(start, is_whole, keys));
    if (verdict != Verdict::kNo) return verdict == Verdict::kYes ? &format : nullptr;
  }
  return UnknownFormat(start);
}

bool MayBeCutAnywhere(std::string_view format) {
  return std::ranges::count(kCutNowhereChosen, format) == 0;
}

bool NeedsStoredKeyForEachFile(std::string_view format) {
  const tanker::Layout* layout = tanker::Layout::Named(format);
  return layout != nullptr && layout->iv == tanker::Iv::kZero;
}

}  // namespace histone::formats
