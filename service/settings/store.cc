#include "service/settings/store.h"

#include "base/process.h"
#include "storage/sqlite/sqlite.h"

namespace histone::service {
namespace {

namespace fs = std::filesystem;

bool IsInside(const fs::path& file, const fs::path& directory) {
  std::error_code ignored;
  const auto real = [&](const fs::path& path) {
    return fs::weakly_canonical(fs::absolute(path, ignored), ignored);
  };
  const fs::path relative = real(file).lexically_relative(real(directory));
  return !relative.empty() && *relative.begin() != "..";
}

}  // namespace

std::vector<Setting> SettingsOf(StoreSettings& settings) {
  using Kind = Setting::Kind;
  return {
      {"Store", "data-dir", "DIR", "Where the SQLite store lives (default ~/.local/share/histone)",
       into::Text(settings.data_dir)},
      {"Store", "master-key-file", "FILE",
       "The master key, created along with a new store (default ~/.config/histone/master.key). "
       "Repeat it to try several",
       into::Each(settings.master_keys.key_files), Kind::kMany},
      {"Store", "accept-store-changes", "",
       "Start although records were removed or put back from outside, and seal what is left",
       into::Switch(settings.accept_changes), Kind::kSwitch},
  };
}

Status Complete(StoreSettings& settings) {
  if (settings.data_dir.empty()) settings.data_dir = DefaultDataDirectory();
  std::vector<fs::path>& key_files = settings.master_keys.key_files;
  if (key_files.empty()) key_files = {DefaultMasterKeyFile()};
  for (const fs::path& file : key_files) {
    if (IsInside(file, settings.data_dir)) {
      return Error(Reason::kInvalidArgument,
                   "the master key {} is inside the data directory, where one copy would give away "
                   "every key; keep it elsewhere",
                   Quoted(file.native()));
    }
  }
  return OkStatus();
}

StatusOr<std::unique_ptr<storage::Database>> OpenDatabase(const StoreSettings& settings) {
  return storage::OpenSqlite(settings.data_dir);
}

}  // namespace histone::service
