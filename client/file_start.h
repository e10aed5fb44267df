#ifndef HISTONE_CLIENT_FILE_START_H_
#define HISTONE_CLIENT_FILE_START_H_

#include <stop_token>
#include <string_view>

#include "client/reader.h"

// What the client makes of an encrypted file's first bytes, before it sends any.
namespace histone::client {

// Refuses what is plainly not an encrypted file, so that a key file given by mistake stays on this
// machine. `format` is the one that the caller stated, if any. Neither moves the reader.
Status ScreenFile(Reader& file, std::string_view format, const std::stop_token& stop);
// The same for a body stored apart, which may start with any few bytes.
Status ScreenBody(Reader& body, const std::stop_token& stop);

// A Crypt4GH header, which leaves `file` at the body. The header of another format cannot be
// measured here: the result is then the file's start, up to max_header_size, and `file` stays.
StatusOr<Bytes> ReadHeader(const Operation& operation, Reader& file, std::string_view format);
// The same from wherever the header of `input` is. `data` reads input.data().
StatusOr<Bytes> ReadHeader(Operation& operation, Input input, Reader& data,
                           std::string_view format);

// Whether the server may have failed with `status` only because it had too little of a file.
bool MayNeedWholeFile(const Status& status);
// `status`, with a hint if `header`, from ReadHeader(), may have been too little.
Status ExplainShortStart(const Operation& operation, ByteView header, const Status& status);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_FILE_START_H_
