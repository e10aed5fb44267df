#ifndef HISTONE_OBJECTS_H_
#define HISTONE_OBJECTS_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "histone/io.h"

// Sources and sinks for `s3://BUCKET/KEY` and `https://` addresses, in the library
// histone::objects. No error shows a credential or a URL's query.
namespace histone::client {

// What is left empty comes from the usual AWS_ variables, or else from the profile's files. No
// instance metadata address is ever asked.
struct ObjectStoreOptions {
  // Of a server other than Amazon's, such as https://s3.example.org. It may be plain http.
  std::string endpoint;
  std::string region;
  std::string access_key_id;
  std::string secret_access_key;
  std::string session_token;
  std::string profile;
  // A PEM file of the CAs to trust in place of the system's.
  std::string ca_file;
  // How many requests one source or sink may have under way.
  uint32_t connections = 8;
};

// Whether `location` starts with s3://, https:// or http://.
bool IsUrl(std::string_view location);

// An object that appears whole at Commit(), or not at all. Parts of an object of the same
// ObjectStore that an operation passes on unchanged are copied inside the store.
class ObjectSink : public Sink {
 public:
  // Does all of Commit() but its last request. With several outputs, sync all, then commit.
  virtual absl::Status Sync(std::stop_token stop) = 0;
  // Call it once, after the operation succeeded. Without it, the destructor aborts the upload.
  virtual absl::Status Commit(std::stop_token stop) = 0;

  // Aborts the uploads of all sinks, for a program that is about to end by a signal. Not for the
  // signal's handler itself.
  static void AbortAll();
};

// Cheap to copy, and thread-safe. Sources and sinks may outlive it.
class ObjectStore {
 public:
  // Settings and credentials are first looked for when an s3:// address is used.
  explicit ObjectStore(ObjectStoreOptions options = {});

  // The source gives one version of the object, and fails if that is replaced meanwhile. It can
  // seek, and resumes after a broken connection, unless the web server has no ranges or versions.
  absl::StatusOr<std::unique_ptr<Source>> Open(std::string_view url,
                                               std::stop_token stop = {}) const;

  // For s3:// only. With about the right `expected_size`, a very large object takes less memory.
  absl::StatusOr<std::unique_ptr<ObjectSink>> Create(std::string_view url,
                                                     uint64_t expected_size = 0,
                                                     IfExists if_exists = IfExists::kRefuse,
                                                     std::stop_token stop = {}) const;

 private:
  class State;
  std::shared_ptr<State> state_;
};

}  // namespace histone::client

#endif  // HISTONE_OBJECTS_H_
