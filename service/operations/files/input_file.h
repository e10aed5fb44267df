#ifndef HISTONE_SERVICE_OPERATIONS_FILES_INPUT_FILE_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_INPUT_FILE_H_

#include <functional>
#include <memory>
#include <optional>

#include "histone/v1/files.pb.h"
#include "service/operations/files/key_search.h"
#include "service/operations/files/permit.h"

namespace histone::service {

// Opens the registered file's header, or `input.header`, which must be a header and nothing more.
// Refuses a registered file whose `input.body_size` is wrong.
StatusOr<Permit> OpenDetachedHeader(FileRequest request, const v1::Input& input);

// Who compares a registered file's body with its record. Registering may correct that record.
enum class BodyChecks : uint8_t { kByDecryptor, kByCaller };

// Decrypts the data that will follow `input`, whether or not that starts with the header. No
// content comes out before the access rule has given a permit.
class InputStream {
 public:
  // Says where the content goes.
  using OnPermit = std::function<StatusOr<formats::Sink*>(const Permit&)>;

  // `input` must outlive the stream.
  InputStream(FileRequest request, const v1::Input& input, OnPermit on_permit)
      : request_(std::move(request)), input_(input), on_permit_(std::move(on_permit)) {}
  InputStream(InputStream&&) = delete;

  // Call it once. The decryptor lives as long as the stream.
  StatusOr<formats::Decryptor*> Start(formats::BodyOptions body,
                                      BodyChecks checks = BodyChecks::kByDecryptor);

  // After Start(). Empty if the data starts with the header.
  ByteView detached_header() const { return header_; }
  // Once the decryptor has finished. The permit must not outlive the stream.
  StatusOr<Permit> TakePermit();

 private:
  StatusOr<formats::Sink*> Admit(const formats::OpenedHeader& opened, BodyChecks checks);

  FileRequest request_;
  const v1::Input& input_;
  const OnPermit on_permit_;
  KeySearch search_{request_, /*comes_late=*/true};
  ByteView header_;
  formats::BodyRecord record_;
  std::unique_ptr<formats::Decryptor> decryptor_;
  std::optional<Permit> permit_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_INPUT_FILE_H_
