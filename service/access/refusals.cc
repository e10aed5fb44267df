#include "service/access/refusals.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "base/text.h"

namespace histone::service {
namespace {

// A flag and its value, as a shell takes them.
std::string ShellFlag(std::string_view flag, std::string_view value) {
  const bool is_plain = std::ranges::all_of(value, [](char each) {
    return absl::ascii_isalnum(each) || std::string_view("._/-").find(each) != std::string::npos;
  });
  return fmt::format("{}{}{}", flag, value.starts_with('-') ? '=' : ' ',
                     is_plain
                         ? std::string(value)
                         : "'" + absl::StrReplaceAll(std::string(value), {{"'", R"('\'')"}}) + "'");
}

}  // namespace

Status NoGrantToRecipient(const SourceFacts& file, const FilePlace& usable, const Reader& reader) {
  const std::string recipient = ToHex(AsBytes(reader.secret_id));
  if (file.may_be_joined) {
    return Error(Reason::kNoGrant,
                 "recipient {} has no live grant on key {}, and no dataset's grant counts, because "
                 "the header's data keys are not all those of one registered file",
                 recipient, Quoted(usable.key));
  }
  const std::string on_key = "key " + Quoted(usable.key);
  return Error(Reason::kNoGrant,
               "recipient {} has no live grant on {}: none was made, or it has expired or was "
               "revoked; one is made with `histone grant add`",
               recipient,
               usable.key.empty()        ? "any of your datasets that hold the file"
               : usable.datasets.empty() ? on_key + ", and the file is in no dataset"
                                         : on_key + " or on a dataset that holds the file");
}

Status NoGrantToKey(const KeyTable& keys, const FilePlace& usable, const KeyVersion& target) {
  const bool on_key = !usable.key.empty() || usable.datasets.empty();
  const std::string& source = on_key ? usable.key : usable.datasets.front();
  const std::string lack = fmt::format("key {} has no live grant on {} {}", Quoted(target.name()),
                                       on_key ? "key" : "dataset", Quoted(source));
  if (IsKnownToImporter(keys, target.secret_id())) {
    return Error(Reason::kNoGrant,
                 "{}, and a grant to its name does not count while its secret is one imported by "
                 "someone who is no administrator; rotate it, or grant to its public key",
                 lack);
  }
  if (keys.Find(target.name())->facts().primary_version() != target.facts().version()) {
    return Error(Reason::kNoGrant,
                 "this public key is an older version of key {}, which takes a grant of its own; "
                 "write to the key by its name",
                 Quoted(target.name()));
  }
  return Error(Reason::kNoGrant,
               "{}; a caller with access-control can allow this with `histone grant add {} {}`",
               lack, ShellFlag(on_key ? "--key" : "--dataset", source),
               ShellFlag("--to-key", target.name()));
}

Status NotWhole(Extent extent, const SourceFacts& file, const std::optional<KeyVersion>& target) {
  if (file.foreign_edit_list) return MayBeAddedTo(file);
  return Error(
      Reason::kNoGrant,
      "files of key {} can go to {} only for a caller who may read their content, because {}",
      Quoted(file.place.key), target ? "key " + Quoted(target->name()) : "a stored key",
      extent == Extent::kAnyPartLater
          ? "this format can be cut at any byte, and checksums of the parts would reveal the "
            "content"
          : "checksums of a part that you choose would reveal its content");
}

Status MayBeAddedTo(const SourceFacts& file) {
  return Error(Reason::kNotAllowed,
               "{}; only a caller who may read the content can do this with it",
               file.foreign_edit_list
                   ? "the header has an edit list and packets from several writers, so someone may "
                     "have added the list"
                   : "the header has several data keys, so someone may have added one");
}

}  // namespace histone::service
