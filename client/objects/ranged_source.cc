#include "client/objects/ranged_source.h"

#include <algorithm>
#include <utility>

#include "client/io/descriptor.h"

namespace histone::client::objects {
namespace {

bool Holds(const Range& range, uint64_t offset) {
  return range.begin <= offset && offset < range.end;
}

}  // namespace

RangedSource::~RangedSource() {
  {
    const MutexLock lock(mutex_);
    closing_ = true;
    has_work_.notify_all();
  }
  for (std::jthread& fetcher : fetchers_) fetcher.request_stop();
}

StatusOr<size_t> RangedSource::Read(MutableByteView buffer, std::stop_token stop) {
  if (position_ == 0) WillRead(0, file_.size());
  ASSIGN_OR_RETURN(const size_t count, ReadAt(position_, buffer, std::move(stop)));
  position_ += count;
  return count;
}

void RangedSource::WillRead(uint64_t offset, uint64_t size) {
  const Range range{std::max<uint64_t>(offset, file_.start().size()),
                    std::min(offset + size, file_.size())};
  if (range.begin >= range.end) return;
  const MutexLock lock(mutex_);
  if (fetchers_.empty()) plan_.Start(range.size());
  // An earlier read's failure is not this one's.
  std::erase_if(window_, [](const auto& each) { return each->fetched && !each->fetched->ok(); });
  later_.push_back({.number = ++runs_announced_, .whole = range, .rest = range});
  FillWindow();
}

void RangedSource::AddBlock() {
  auto& [number, run, next] = later_.front();
  const uint64_t end = next.begin + std::min(next.size(), plan_.block_size());
  window_.push_back(
      std::make_shared<Block>(Block{.range = {next.begin, end}, .run = run, .run_number = number}));
  next.begin = end;
  if (next.size() == 0) later_.pop_front();
  has_work_.notify_one();
}

bool RangedSource::HasRoom() const {
  uint64_t held = 0;
  for (const auto& block : window_) held += block->range.size();
  return held + plan_.block_size() <= plan_.most_held();
}

void RangedSource::FillWindow() {
  auto ahead = static_cast<size_t>(
      std::ranges::count_if(window_, [](const auto& each) { return each->bytes_read == 0; }));
  for (; !later_.empty() && ahead < plan_.blocks_ahead() && HasRoom(); ++ahead) AddBlock();
  while (!closing_ && fetchers_.size() < std::min(plan_.connections(), window_.size())) {
    fetchers_.emplace_back([this](const std::stop_token& stop) {
      while (std::shared_ptr<Block> block = StartBlock()) FetchFrom(std::move(block), stop);
    });
  }
}

std::shared_ptr<RangedSource::Block> RangedSource::StartBlock() {
  std::shared_ptr<Block> block;
  {
    MutexLock lock(mutex_);
    const auto is_due = [](const auto& each) { return !each->is_started; };
    while (!closing_ && std::ranges::none_of(window_, is_due)) lock.Wait(has_work_);
    if (closing_) return nullptr;
    block = *std::ranges::find_if(window_, is_due);
    block->is_started = true;
    if (!spare_.empty()) {
      block->buffer = std::move(spare_.back());
      spare_.pop_back();
    }
  }
  block->buffer.resize(std::max<size_t>(block->buffer.size(), block->range.size()));
  return block;
}

bool RangedSource::EndBlock(std::shared_ptr<Block> block, Status status,
                            std::chrono::duration<double> taken) {
  const MutexLock lock(mutex_);
  plan_.NoteBlock(block->range.size(), taken);
  const bool goes_on = plan_.is_alone() && block->range.end < block->run.end;
  std::exchange(block, nullptr)->fetched = std::move(status);
  has_block_.notify_all();
  FillWindow();
  return goes_on;
}

Range RangedSource::RangeToAskFor(const Block& first) {
  const MutexLock lock(mutex_);
  if (!plan_.is_alone()) return first.range;
  const Range run{first.range.begin, first.run.end};
  // Some stores send a whole object without copying it, and copy any part of one.
  return file_.size() - run.size() < plan_.block_size() ? Range{0, file_.size()} : run;
}

bool RangedSource::NoteArrival(Block& block) {
  const MutexLock lock(mutex_);
  block.has_come = true;
  const auto is_missing = [&](const auto& each) {
    return each->run_number == block.run_number && !each->has_come && !each->fetched;
  };
  return std::ranges::none_of(window_, is_missing) &&
         (later_.empty() || later_.front().number != block.run_number);
}

// A web server goes on sending a file that is overwritten, and only a later request shows that.
// A short read is over too soon to be worth one.
Status RangedSource::Confirm(uint64_t size, const std::stop_token& stop) const {
  return size >= kMiB ? file_.CheckUnchanged(stop) : OkStatus();
}

// A request is longer than a block only while it is the only one, so the next block is its own.
void RangedSource::FetchFrom(std::shared_ptr<Block> block, const std::stop_token& stop) {
  using std::chrono::steady_clock;
  const Range range = RangeToAskFor(*block);
  steady_clock::time_point start = steady_clock::now();
  uint64_t offset = range.begin;
  const auto put = [&](ByteView piece) {
    while (!piece.empty()) {
      if (offset == block->run.end) return Stopped();
      if (offset == block->range.end) {
        if (!EndBlock(std::move(block), OkStatus(), steady_clock::now() - start)) return Stopped();
        block = StartBlock();
        if (block == nullptr) return Stopped();
        start = steady_clock::now();
      }
      const auto [begin, end] = block->range;
      const size_t count =
          std::min<uint64_t>(piece.size(), (offset < begin ? begin : end) - offset);
      if (offset >= begin) {
        Put(MutableByteView(block->buffer).subspan(offset - begin), piece.first(count));
      }
      piece = piece.subspan(count);
      offset += count;
    }
    return OkStatus();
  };
  Status status = file_.Fetch(range, put, stop);
  if (block == nullptr) return;
  // A request for the whole object is stopped where the run ends.
  if (offset == block->run.end) status = OkStatus();
  if (status.ok() && NoteArrival(*block)) status = Confirm(block->run.size(), stop);
  EndBlock(std::move(block), std::move(status), steady_clock::now() - start);
}

std::shared_ptr<RangedSource::Block> RangedSource::BlockWith(uint64_t offset) {
  const auto found =
      std::ranges::find_if(window_, [&](const auto& each) { return Holds(each->range, offset); });
  if (found != window_.end()) return *found;
  // The window stretches to a reader that runs ahead. Past its limit, the oldest block, which the
  // reader has not finished, must not hold up the others.
  while (!later_.empty() && Holds(later_.front().rest, offset)) {
    while (!HasRoom()) {
      if (!window_.front()->fetched) return nullptr;
      window_.pop_front();
    }
    AddBlock();
    if (Holds(window_.back()->range, offset)) return window_.back();
  }
  return nullptr;
}

StatusOr<size_t> RangedSource::ReadAt(uint64_t offset, MutableByteView buffer,
                                      std::stop_token stop) {
  if (offset >= file_.size()) return 0;
  const auto copy_from = [&](ByteView bytes) {
    const size_t count = std::min(bytes.size(), buffer.size());
    Put(buffer, bytes.first(count));
    return count;
  };
  if (offset < file_.start().size()) return copy_from(file_.start().subspan(offset));

  const std::stop_callback wake(stop, [this] {
    const MutexLock lock(mutex_);
    has_block_.notify_all();
  });
  std::shared_ptr<Block> block;
  Status fetched;
  {
    MutexLock lock(mutex_);
    block = BlockWith(offset);
    while (block != nullptr && !block->fetched && !stop.stop_requested()) lock.Wait(has_block_);
    if (block != nullptr) fetched = block->fetched.value_or(Stopped());
  }
  if (block == nullptr) {
    buffer = buffer.first(std::min<uint64_t>(buffer.size(), file_.size() - offset));
    RETURN_IF_ERROR(InContext(file_.Fetch(offset, buffer, stop), shown_));
    RETURN_IF_ERROR(InContext(Confirm(buffer.size(), stop), shown_));
    return buffer.size();
  }
  RETURN_IF_ERROR(InContext(fetched, shown_));
  const size_t count = copy_from(
      ByteView(block->buffer).first(block->range.size()).subspan(offset - block->range.begin));

  const MutexLock lock(mutex_);
  block->bytes_read += count;
  if (block->bytes_read >= block->range.size()) std::erase(window_, block);
  // Every copy of the pointer is made and dropped under the lock, or on a path that failed.
  if (block.use_count() == 1 && block->buffer.size() >= plan_.block_size()) {
    spare_.push_back(std::move(block->buffer));
  }
  block.reset();
  FillWindow();
  return count;
}

}  // namespace histone::client::objects
