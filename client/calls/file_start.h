#ifndef HISTONE_CLIENT_CALLS_FILE_START_H_
#define HISTONE_CLIENT_CALLS_FILE_START_H_

#include <stop_token>
#include <string_view>

#include "client/calls/source_cursor.h"
#include "histone/types.h"

// Takes the header off the start of an encrypted file, once that has passed
// CheckFileLooksEncrypted().
namespace histone::client {

// A Crypt4GH header, also as hex or base64, which leaves `file` at the body. The header of another
// format cannot be measured here: the result is then the file's start, up to max_header_size, and
// `file` stays.
StatusOr<Bytes> ReadHeader(const Operation& operation, SourceCursor& file, std::string_view format);

// An operation on an encrypted file, and its place in that file.
struct EncryptedInput {
  EncryptedInput(const Client& client, Input input, OpenOptions options)
      : operation(client), open(std::move(options)), data(operation, input.data()) {
    if (input.header() != nullptr) apart.emplace(operation, *input.header());
  }

  bool by_id() const { return !open.file_id.empty(); }
  bool is_body_alone() const { return by_id() || apart.has_value(); }
  SourceCursor& start() { return apart ? *apart : data; }

  // From wherever the header is. With a file id the result is empty, since the server has the
  // header, and `data` is left past any header of its own.
  StatusOr<Bytes> ReadHeader(const std::stop_token& stop);
  StatusOr<Bytes> ReadHeader() { return ReadHeader(operation.stop()); }
  // The same, and refuses a body alone that is plainly not encrypted.
  StatusOr<Bytes> ReadHeaderAndCheckBody();
  // For a result of those. If so, `data` is at the body.
  bool IsCrypt4gh(ByteView header) const;

  Operation operation;
  const OpenOptions open;
  SourceCursor data;
  // Set if the header is stored apart.
  std::optional<SourceCursor> apart;
};

// Leaves `data` at the body of a registered file, past a header of its own if it has one.
Status SkipToBody(const Operation& operation, SourceCursor& data, const std::stop_token& stop);

// Whether the server may have failed with `status` only because it had too little of a file.
bool MayNeedWholeFile(const Status& status);
// `status`, with a hint if `header`, from ReadHeader(), may have been too little.
Status ExplainShortStart(const Operation& operation, ByteView header, const Status& status);

// For an input that does not start like a Crypt4GH file.
Status NeedsCrypt4gh(std::string_view work);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_FILE_START_H_
