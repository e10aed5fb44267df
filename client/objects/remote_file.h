#ifndef HISTONE_CLIENT_OBJECTS_REMOTE_FILE_H_
#define HISTONE_CLIENT_OBJECTS_REMOTE_FILE_H_

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "base/ranges.h"
#include "net/http.h"

namespace histone::client::objects {

// One version of a file that is read by ranges over HTTP. Servers ignore conditions and get ranges
// wrong, so every answer is checked here. Thread-safe.
class RemoteFile {
 public:
  using Headers = std::map<std::string, std::string>;
  using TakeBody = std::function<Status(const net::HttpResponse&, ByteView)>;
  // Makes one GET.
  using Get =
      std::function<StatusOr<net::HttpResponse>(const Headers&, TakeBody, const std::stop_token&)>;

  // Fetches the file's start. Nothing if the server has no ranges, or names no version. Once
  // that has worked, a server that is away or busy is waited for as long as `patience`.
  static StatusOr<std::optional<RemoteFile>> Open(Get get, const std::stop_token& stop,
                                                  Duration patience = {});

  uint64_t size() const { return size_; }
  // Empty if it has none.
  const std::string& etag() const { return etag_; }
  ByteView start() const { return start_; }

  // Gives `put` the bytes of `range`, which must lie within the file, each once and in order. It
  // resumes after a broken connection.
  Status Fetch(Range range, absl::FunctionRef<Status(ByteView)> put,
               const std::stop_token& stop) const;
  Status Fetch(uint64_t offset, MutableByteView buffer, const std::stop_token& stop) const;
  // Takes one request. The file must not be empty.
  Status CheckUnchanged(const std::stop_token& stop) const;

 private:
  RemoteFile() = default;

  Status CheckVersion(const net::HttpResponse& response, uint64_t offset) const;

  Get get_;
  Duration patience_{};
  uint64_t size_ = 0;
  std::string etag_;
  std::string modified_;
  Bytes start_;
};

Status ChangedMeanwhile();

}  // namespace histone::client::objects

#endif  // HISTONE_CLIENT_OBJECTS_REMOTE_FILE_H_
