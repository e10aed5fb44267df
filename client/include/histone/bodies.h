#ifndef HISTONE_BODIES_H_
#define HISTONE_BODIES_H_

#include <memory>
#include <string>
#include <string_view>

#include "histone/datasets.h"
#include "histone/objects.h"

// Registered files' bodies, found by id. In the library histone::objects.
namespace histone::client {

// A folder, an s3:// prefix or a web address. The paths that it takes are other people's text, so
// none leads outside it, not even through a symbolic link. Cheap to copy, and thread-safe.
class Root {
 public:
  // `stop` ends its requests to S3 or the web.
  static absl::StatusOr<Root> At(std::string_view location, ObjectStore store = ObjectStore(),
                                 std::stop_token stop = {});

  // The path or URL that `path` stands for.
  absl::StatusOr<std::string> Locate(std::string_view path) const;
  // Fails with reason NOT_FOUND if nothing is there.
  absl::StatusOr<std::unique_ptr<Source>> Open(std::string_view path) const;
  // Makes the folders on the way. Like an object, a file appears whole at Commit() or not at all.
  absl::StatusOr<std::unique_ptr<ObjectSink>> Create(std::string_view path, uint64_t expected_size,
                                                     IfExists if_exists) const;
  // Locate() for a caller that writes the file itself. Makes the folders on the way.
  absl::StatusOr<std::string> Prepare(std::string_view path) const;

  // Pass the result as the input of an operation whose OpenOptions::file_id is the file's.
  absl::StatusOr<std::unique_ptr<Source>> OpenBody(const RegisteredFile& file) const;
  absl::StatusOr<std::string> LocateBody(const RegisteredFile& file) const;

  // Refuses a folder that does not exist.
  absl::Status CheckIsThere() const;
  const std::stop_token& stop() const { return stop_; }

 private:
  Root(std::string location, ObjectStore store, std::stop_token stop)
      : location_(std::move(location)), store_(std::move(store)), stop_(std::move(stop)) {}

  // With a slash at its end.
  std::string location_;
  ObjectStore store_;
  std::stop_token stop_;
};

// The size and the strongest digest on record that can be checked without a key.
RegisteredBody BodyRecordOf(const RegisteredFile& file);

// Compares a body with its record as its bytes pass, in order. Not thread-safe.
class BodyComparison {
 public:
  explicit BodyComparison(const RegisteredBody& record);
  ~BodyComparison();

  void Add(std::span<const uint8_t> bytes);
  // Call it once. Fails with reason CHECKSUM_MISMATCH unless the bytes were that body.
  absl::Status Finish();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

// Where no size is on record, refuses a body that ends as one does that broke off.
absl::Status CheckBodyEnd(const RegisteredFile& file, uint64_t body_size);

// What an error of Root::OpenBody(), or of Verify() on that body, says about the body. kNone if
// the cause lies elsewhere.
CheckResult CheckResultOf(const absl::Status& read);

// Reads all of the stored body, compares it with the record, and records the result. Fails unless
// it passes.
absl::Status CheckFile(const Client& client, const RegisteredFile& file, const Root& bodies);

}  // namespace histone::client

#endif  // HISTONE_BODIES_H_
