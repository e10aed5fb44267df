#include "client/cli/shared_flags.h"

#include <unistd.h>

#include "absl/strings/ascii.h"
#include "base/ranges.h"
#include "base/text.h"
#include "crypto/encoding.h"
#include "formats/text_file.h"

namespace histone::cli {
namespace {

// Narrow on purpose: any mistyped file name of 32 bytes would parse as a raw key.
bool LooksLikeKey(std::string_view text) {
  constexpr size_t kLongerThanHexFileNames = 48;
  const bool is_padded_base64 =
      text.size() >= 44 && text.ends_with('=') && crypto::DecodeBase64(text);
  // The next two are "-----BEGIN" and "ssh-ed25519" in base64.
  return is_padded_base64 || text.starts_with("LS0tLS1CRUdJT") ||
         text.starts_with("c3NoLWVkMjU1MT") || text.starts_with("ed25519:") ||
         text.starts_with("-----BEGIN") || text.find(" AAAA") != std::string_view::npos ||
         (text.size() > kLongerThanHexFileNames && std::ranges::all_of(text, absl::ascii_isxdigit));
}

StatusOr<Time> ParseTimeOrOffset(std::string_view text, int direction) {
  if (const StatusOr<Duration> length = ParseDuration(text); length.ok()) {
    return std::max(Time(), Now() + direction * *length);
  }
  if (StatusOr<Time> time = ParseTime(text); time.ok()) return time;
  return Error(Reason::kInvalidArgument,
               "{} is not a time; write 2030-01-31, 2030-01-31T12:00:00Z with its time zone, or a "
               "length such as 24h or 90d",
               Quoted(text));
}

}  // namespace

StatusOr<client::ByteRange> ParseByteRange(std::string_view text) {
  ASSIGN_OR_RETURN(const Range range, ParseRange(text));
  return client::ByteRange{range.begin,
                           range.end == kNoEnd ? std::nullopt : std::optional(range.end)};
}

StatusOr<Time> ParseFutureTime(std::string_view text) { return ParseTimeOrOffset(text, 1); }
StatusOr<Time> ParsePastTime(std::string_view text) { return ParseTimeOrOffset(text, -1); }

bool IsKeyItself(const std::string& argument) {
  std::error_code ignored;
  return LooksLikeKey(Trim(argument)) && !std::filesystem::exists(argument, ignored);
}

StatusOr<client::PublicKey> LoadPublicKey(const std::string& argument) {
  return IsKeyItself(argument) ? client::PublicKey::Parse(argument)
                               : client::PublicKey::Load(argument);
}

StatusOr<std::optional<client::PublicKey>> LoadPublicKeyIfGiven(const std::string& argument) {
  if (argument.empty()) return std::nullopt;
  ASSIGN_OR_RETURN(client::PublicKey key, LoadPublicKey(argument));
  return std::optional(std::move(key));
}

Parser HexInto(Bytes& target, size_t size) {
  return [&target, size](const std::string& text) -> Status {
    target = crypto::FromHex(text).value_or(Bytes());
    if (target.size() == size) return OkStatus();
    return Error(Reason::kInvalidArgument, "must be {} hex digits", 2 * size);
  };
}

Parser DigestInto(std::optional<std::vector<client::Digest>>& target) {
  return [&target](const std::string& text) -> Status {
    const std::string name = Lowered(text);
    std::vector<client::Digest>& digests = target ? *target : target.emplace();
    if (name == "none") return OkStatus();
    std::string names;
    for (const DigestKind& kind : kDigests) {
      if (name == kind.name || name == kind.flag) {
        digests.push_back(kind.digest);
        return OkStatus();
      }
      names += fmt::format("{}, ", kind.name);
    }
    return Error(Reason::kInvalidArgument, "must be one of {}none", names);
  };
}

Record Describe(const client::Checksums& checksums) {
  Record record;
  for (const DigestKind& kind : kDigests) record.emplace_back(kind.name, checksums.*kind.field);
  return record;
}

void DeclareAllowEditList(Flags& flags, bool& target) {
  flags.Switch("--allow-edit-list",
               "Register a header with an edit list, whose data key may open more than it shows",
               target);
}

void DeclareRegistering(Flags& flags, client::RegisterOptions& options) {
  flags.Option("--to-key", "NAME",
               "Store the header rewrapped for this stored key alone (default: as it is)",
               Into(options.to_key));
  flags.Option("--dataset", "D", "Also put it in this dataset; may be repeated",
               Into(options.datasets), Count::kAny);
  DeclareAllowEditList(flags, options.allow_edit_list);
}

OpenFlags::OpenFlags(Flags& flags, bool key_only) {
  if (!key_only) {
    flags.Option("--header", "FILE", "The header, if it is stored apart", Into(header_path_));
    flags.Option("--file-id", "ID", "A registered file: its header, and with --bodies its body",
                 Into(options_.file_id));
  }
  flags.Option("--key", "NAME", "The stored key to open it with (default: any that fits)",
               Into(options_.key));
  flags.Option("--key-version", "N", "Only this version of --key", Into(options_.key_version));
  flags.Option("--sender,--sender_pk", "PUB", "Accept only what this public key wrote",
               Into(sender_));
  if (key_only) return;
  flags.Option("--format", "F", "The file's format (default: detected)",
               LoweredInto(options_.format));
}

StatusOr<client::OpenOptions> OpenFlags::Options() const {
  if (options_.key_version != 0 && options_.key.empty()) {
    return UsageError("--key-version needs --key");
  }
  if (!file_id().empty() && !header_path_.empty()) {
    return UsageError("give --file-id or --header, not both");
  }
  client::OpenOptions options = options_;
  ASSIGN_OR_RETURN(options.sender, LoadPublicKeyIfGiven(sender_));
  return options;
}

StatusOr<client::Input> OpenFlags::Open(Session& session, const std::string& path) const {
  if (TakesStoredBody(session, path)) {
    ASSIGN_OR_RETURN(const client::RegisteredFile file, session.GetFile(file_id()));
    ASSIGN_OR_RETURN(client::Source* const body, session.OpenBody(file));
    return client::Input(*body);
  }
  if (!file_id().empty() && IsStandardStream(path) && isatty(STDIN_FILENO) == 1) {
    return UsageError(
        "the server keeps only the header; give --bodies, name the body, or redirect it to stdin");
  }
  ASSIGN_OR_RETURN(client::Source* const data, session.OpenInput(path, Content::kEncrypted));
  if (header_path_.empty()) return client::Input(*data);
  ASSIGN_OR_RETURN(client::Source* const header,
                   session.OpenInput(header_path_, Content::kEncrypted));
  return client::Input(*header, *data);
}

InputFlags::InputFlags(Flags& flags) : OpenFlags(flags) {
  flags.Positional("FILE",
                   "The encrypted file, or its body with --header or --file-id (default: stdin)",
                   Into(path_), Count::kOptional);
}

StatusOr<client::Source*> InputFlags::OpenHeader(Session& session) const {
  if (!file_id().empty()) return &client::NoBody();
  return session.OpenInput(header_path().empty() ? path_ : header_path(), Content::kEncrypted);
}

OutputFlags::OutputFlags(Flags& flags, const std::string& header_flag) {
  flags.Option("-o,--output", "FILE", "Where to write, whole or not at all (default: stdout)",
               Into(path_));
  if (header_flag.empty()) return;
  flags.Option(header_flag, "FILE", "Write the header here, and only the body to the output",
               Into(header_path_));
}

StatusOr<client::Output> OutputFlags::Open(Session& session, Content content,
                                           const std::string& path) const {
  ASSIGN_OR_RETURN(client::Sink* const data, session.OpenOutput(path, content));
  if (header_path_.empty()) return client::Output(*data);
  ASSIGN_OR_RETURN(client::Sink* const header, session.OpenOutput(header_path_, content));
  return client::Output(*header, *data);
}

ReaderFlags::ReaderFlags(Flags& flags) {
  flags.Option(
      "-r,--recipient,--recipient_pk", "PUB",
      "A file of readers' public keys, or a key as hex, base64 or an ssh line; may be repeated",
      Into(recipients_), Count::kAny);
  flags.Option("--to-key", "NAME", "A stored key as a reader; may be repeated", Into(keys_),
               Count::kAny);
}

StatusOr<client::Readers> ReaderFlags::Load(std::string_view format) const {
  if (empty()) {
    return UsageError("say who can read the result, with --recipient or --to-key");
  }
  client::Readers readers{.keys = keys_};
  for (const std::string& recipient : recipients_) {
    ASSIGN_OR_RETURN(const std::vector<client::PublicKey> keys,
                     IsKeyItself(recipient) ? client::PublicKey::ParseAll(recipient, format)
                                            : client::PublicKey::LoadAll(recipient, format));
    readers.recipients.insert(readers.recipients.end(), keys.begin(), keys.end());
  }
  return readers;
}

RangeFlags::RangeFlags(Flags& flags) {
  flags.Option("--range", "A-B",
               "Bytes A up to but not including B, from 0; A- is the rest; may be repeated",
               Into(ranges_, ParseByteRange), Count::kAny);
  flags.Option("--ranges-file", "FILE", "More ranges, one A-B a line", Into(path_));
}

StatusOr<std::vector<client::ByteRange>> RangeFlags::Load(Session& session) const {
  std::vector<client::ByteRange> ranges = ranges_;
  if (path_.empty()) return ranges;
  ASSIGN_OR_RETURN(client::Source* const source, session.OpenInput(path_, Content::kPublicText));
  constexpr size_t kLargest = 16 * kMiB;
  ASSIGN_OR_RETURN(const Bytes file, ReadUpTo(*source, kLargest + 1));
  if (file.size() > kLargest) {
    return Error(Reason::kLimitExceeded, "--ranges-file is over {} bytes; is it the right file?",
                 kLargest);
  }
  ASSIGN_OR_RETURN(const crypto::Secret text, formats::ParseTextFile(file, "the ranges file"));
  std::string_view rest = AsText(text.Expose());
  for (size_t number = 1; !rest.empty(); ++number) {
    const size_t end = std::min(rest.find('\n'), rest.size() - 1);
    const std::string_view line = Trim(rest.substr(0, end + 1));
    rest.remove_prefix(end + 1);
    if (line.empty() || line.starts_with('#')) continue;
    const StatusOr<client::ByteRange> range = ParseByteRange(line);
    // The line is not repeated, in case the file is a key given by mistake.
    if (!range.ok()) {
      return Error(Reason::kInvalidArgument,
                   "line {} of {} is not a range; write one START-END in bytes on each line",
                   number, Quoted(path_));
    }
    ranges.push_back(*range);
  }
  if (ranges.empty()) return Error(Reason::kEmptySelection, "{} has no ranges", Quoted(path_));
  return ranges;
}

}  // namespace histone::cli
