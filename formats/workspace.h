#ifndef HISTONE_FORMATS_WORKSPACE_H_
#define HISTONE_FORMATS_WORKSPACE_H_

#include <filesystem>
#include <memory>

#include "formats/stream.h"

namespace histone::formats {

// A spool's start stays in memory, and the rest goes to a file with no name.
struct SpoolPlace {
  uint64_t most_in_memory = kNoEnd;
  // Empty means TMPDIR, or else /tmp.
  std::filesystem::path directory;
  // Begins the error if that file cannot be written.
  std::string_view failure = "cannot spool the message";
};

// Where one decryptor or encryptor gets more than its usual small buffers. This base class grants
// all.
class Workspace {
 public:
  // For callers with no limits of their own. It spools in memory.
  static Workspace& Unlimited();

  Workspace() = default;
  explicit Workspace(SpoolPlace place) : spool_place_(std::move(place)) {}
  virtual ~Workspace() = default;

  // Ask for `size` more bytes of memory, or of disk, until the call ends.
  virtual Status Reserve(uint64_t /*size*/) { return OkStatus(); }
  virtual Status ReserveDisk(uint64_t /*size*/) { return OkStatus(); }
  // Fails once nobody waits for the result.
  virtual Status CheckAlive() const { return OkStatus(); }

  const SpoolPlace& spool_place() const { return spool_place_; }

 private:
  SpoolPlace spool_place_;
};

inline Workspace& Workspace::Unlimited() {
  static Workspace workspace;
  return workspace;
}

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_WORKSPACE_H_
