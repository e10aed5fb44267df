#ifndef HISTONE_SERVICE_KEYRING_USE_MARK_H_
#define HISTONE_SERVICE_KEYRING_USE_MARK_H_

#include <filesystem>
#include <optional>
#include <string_view>
#include <vector>

namespace histone::service {

// Small files which say that a master key has had a store, and which outlive that store: one beside
// the key's file, and one in the state directory. Either place may be read-only. They hold no
// secret. An empty one says that the key's first store is still being made.
class UseMark {
 public:
  // `name` tells the key from all others. Either path may be empty.
  UseMark(std::string_view name, const std::filesystem::path& key_file,
          const std::filesystem::path& state_directory);

  // A file which says that the key has had a store.
  std::optional<std::filesystem::path> FindUsed() const;
  bool Exists() const;

  // Never takes back a NoteUsed().
  void NoteBegun() const;
  // Whether at least one file now says so.
  bool NoteUsed() const;

 private:
  std::vector<std::filesystem::path> files_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_KEYRING_USE_MARK_H_
