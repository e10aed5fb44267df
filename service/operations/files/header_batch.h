#ifndef HISTONE_SERVICE_OPERATIONS_FILES_HEADER_BATCH_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_HEADER_BATCH_H_

#include <atomic>
#include <limits>
#include <memory>
#include <optional>

#include "service/operations/files/permit.h"
#include "service/rpc/exchange.h"

namespace histone::service {

// Works through many headers on all cores. Each is authorized and audited as if it had come alone,
// but a run of them shares its key agreements and its queries for registered files.
class HeaderBatch {
 public:
  virtual ~HeaderBatch() = default;

 protected:
  // What a run of items shares.
  struct Shared {
    const Context& context;
    std::shared_ptr<FileFinder> finder;
    formats::AgreementCache agreements;
  };
  struct Item {
    int index = 0;
    Shared* shared = nullptr;
    AuditEntry audit;
    // Set by OpenWith().
    std::optional<Match> match;
  };

  // `context` must outlive it.
  HeaderBatch(const Context& context, const Purpose& purpose)
      : context_(context),
        purpose_(purpose),
        room_(static_cast<int64_t>(context.limits.max_message_size)) {}

  // The steps, which are called on any thread. Prepare() may load the files of the items from
  // `first` up to `end`. Open() calls OpenWith().
  virtual Status Prepare(int /*first*/, int /*end*/, FileFinder& /*finder*/) { return OkStatus(); }
  virtual Status Open(Item& item) = 0;
  virtual Status Finish(Item& item, Match match) = 0;
  virtual void Conclude(Item& item, const Status& status) = 0;

  Status OpenWith(Item& item, const v1::OpenOptions& open, ByteView header,
                  std::string_view preferred_key = {});
  // Both count against limits of the whole batch: key agreements, and bytes kept for the reply.
  void Spend(uint64_t work) { work_ += work; }
  void Hold(size_t bytes) { room_ -= static_cast<int64_t>(bytes); }

  const Context& context() const { return context_; }
  // Once its part is done. Not OK for the first item that a limit of the batch put off, and for all
  // after it.
  Status CheckNotPutOff(int index) const;

  // Items from a multiple of this up to the next are finished and concluded in order, each before
  // the next, on one thread.
  static constexpr int kItemsPerRun = 64;

  // Works through the items on all cores, in parts of a multiple of kItemsPerRun. Meanwhile this
  // thread calls `take` for each part in order, once it is done. `context_of` a part keeps its
  // decisions. Fails only if the whole call must.
  Status Run(int count, int items_per_part, const Exchange& exchange,
             absl::FunctionRef<Context(int part)> context_of,
             absl::FunctionRef<Status(int part)> take);
  // The same in one part, which is the call.
  Status Run(int count, const Exchange& exchange);

  // One run of items on this thread. `part` keeps their decisions.
  Status RunSome(const Context& part, int first, int end, const Status& alive);

 private:
  Status CheckLimits(int index);

  const Context& context_;
  const Purpose purpose_;
  // As if no agreements were shared between headers.
  std::atomic<uint64_t> work_ = 0;
  std::atomic<int64_t> room_;
  std::atomic<int> first_put_off_ = std::numeric_limits<int>::max();
};

// Fails unless each stored key among `reader_keys` gets from `new_header` what `old_header` gave.
Status CheckOpensTheSame(const formats::OpenedHeader& old_header, ByteView new_header,
                         const formats::ReaderKeys& reader_keys, const formats::Limits& limits,
                         formats::AgreementCache* agreements = nullptr);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_HEADER_BATCH_H_
