#ifndef HISTONE_CLIENT_CLI_LISTS_LINES_H_
#define HISTONE_CLIENT_CLI_LISTS_LINES_H_

#include <cstdint>
#include <deque>
#include <functional>
#include <string>

#include "base/bytes.h"
#include "base/error.h"
#include "formats/text_decoder.h"

namespace histone::cli::lists {

// Fills the start of the buffer and returns how many bytes, which is 0 only at the end.
using ReadMore = std::function<StatusOr<size_t>(MutableByteView)>;

// Room for the largest header that a server takes by default, in hex.
inline constexpr size_t kLongestRow = 16 * kMiB;

struct Line {
  // Counted from 1.
  uint64_t number = 0;
  // Without its end. Only the start of it if `too_long`.
  std::string text;
  bool too_long = false;
};

// The lines of a text of any length, in UTF-8 or what its mark names, that end in LF, CRLF or CR.
class Lines {
 public:
  explicit Lines(ReadMore read) : read_(std::move(read)) {}

  // The line that is `ahead` past the next one, or null if the text ends first. It stays valid
  // until it is dropped.
  StatusOr<const Line*> Peek(size_t ahead = 0);
  // Moves past lines that Peek() has shown.
  void Drop(size_t count = 1);

 private:
  // Both return false at the end.
  StatusOr<bool> ReadLine();
  StatusOr<bool> Fill();

  const ReadMore read_;
  Bytes piece_ = Bytes(64 * kKiB);
  formats::TextDecoder decoder_;
  // Decoded, and not yet in a line.
  std::string_view rest_;
  bool ended_ = false;
  bool after_carriage_return_ = false;
  uint64_t count_ = 0;
  std::deque<Line> ahead_;
};

}  // namespace histone::cli::lists

#endif  // HISTONE_CLIENT_CLI_LISTS_LINES_H_
