#include "service/keyring/use_mark.h"

#include <fcntl.h>

#include <algorithm>

#include "base/file.h"
#include "base/text.h"
#include "crypto/hash.h"

namespace histone::service {
namespace {

namespace fs = std::filesystem;

bool SaysUsed(const fs::path& mark) {
  std::error_code error;
  return fs::file_size(mark, error) > 0 && !error;
}

Status AddToMark(const fs::path& mark, std::string_view text) {
  RETURN_IF_ERROR(CreatePrivateDirectories(mark.parent_path()));
  ASSIGN_OR_RETURN(const File file, File::Open(mark, O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW));
  RETURN_IF_ERROR(file.Write(AsBytes(text)));
  RETURN_IF_ERROR(file.Sync());
  return SyncParentDirectory(mark);
}

}  // namespace

UseMark::UseMark(std::string_view name, const fs::path& key_file, const fs::path& state_directory) {
  if (!key_file.empty()) files_.emplace_back(key_file.native() + ".used");
  if (!state_directory.empty()) {
    files_.push_back(state_directory / "used-master-keys" / ToHex(crypto::Sha256(AsBytes(name))));
  }
}

std::optional<fs::path> UseMark::FindUsed() const {
  const auto found = std::ranges::find_if(files_, SaysUsed);
  return found != files_.end() ? std::optional(*found) : std::nullopt;
}

bool UseMark::Exists() const {
  return std::ranges::any_of(files_, [](const fs::path& mark) {
    std::error_code ignored;
    return fs::exists(mark, ignored);
  });
}

void UseMark::NoteBegun() const {
  for (const fs::path& mark : files_) AddToMark(mark, "").IgnoreError();
}

bool UseMark::NoteUsed() const {
  constexpr std::string_view kText =
      "A Histone store has used this master key. If that store goes missing, this file stops the\n"
      "server from making an empty one.\n";
  for (const fs::path& mark : files_) {
    if (!SaysUsed(mark)) AddToMark(mark, kText).IgnoreError();
  }
  return FindUsed().has_value();
}

}  // namespace histone::service
