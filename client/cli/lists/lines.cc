#include "client/cli/lists/lines.h"

#include <algorithm>
#include <utility>

namespace histone::cli::lists {

StatusOr<const Line*> Lines::Peek(size_t ahead) {
  while (ahead_.size() <= ahead) {
    ASSIGN_OR_RETURN(const bool read, ReadLine());
    if (!read) return nullptr;
  }
  return &ahead_[ahead];
}

void Lines::Drop(size_t count) {
  for (; count > 0; --count) ahead_.pop_front();
}

StatusOr<bool> Lines::Fill() {
  while (rest_.empty()) {
    RETURN_IF_ERROR(decoder_.status());
    if (ended_) return false;
    ASSIGN_OR_RETURN(const size_t count, read_(piece_));
    ended_ = count == 0;
    rest_ = AsText(decoder_.Decode(ByteView(piece_).first(count), ended_));
  }
  return true;
}

StatusOr<bool> Lines::ReadLine() {
  Line line;
  for (bool has_end = false; !has_end;) {
    ASSIGN_OR_RETURN(const bool has_more, Fill());
    if (!has_more && line.text.empty()) return false;
    if (!has_more) break;
    if (std::exchange(after_carriage_return_, false) && rest_.starts_with('\n')) {
      rest_.remove_prefix(1);
      continue;
    }
    const size_t end =
        std::ranges::find_if(rest_, [](char c) { return c == '\n' || c == '\r'; }) - rest_.begin();
    const size_t room = kLongestRow - line.text.size();
    line.too_long = line.too_long || end > room;
    line.text += rest_.substr(0, std::min(end, room));
    has_end = end < rest_.size();
    after_carriage_return_ = has_end && rest_[end] == '\r';
    rest_.remove_prefix(has_end ? end + 1 : end);
  }
  // Lists that were joined have a byte-order mark each.
  constexpr std::string_view kMark = "\ufeff";
  if (line.text.starts_with(kMark)) line.text.erase(0, kMark.size());
  line.number = ++count_;
  ahead_.push_back(std::move(line));
  return true;
}

}  // namespace histone::cli::lists
