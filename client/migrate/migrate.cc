#include "histone/migrate.h"

#include <fcntl.h>

#include <map>
#include <thread>

#include "client/migrate/replacement.h"
#include "client/migrate/tree_walk.h"
#include "formats/crypt4gh/draft.h"
#include "histone/batch.h"

namespace histone::client {
namespace {

namespace fs = std::filesystem;

// Workers mostly wait, for the disk or the server, so their number does not follow the cores.
constexpr size_t kWorkers = 4;
constexpr size_t kFilesPerBatch = 256;
constexpr uint64_t kHeaderBytesPerBatch = 2 * kMiB;
// Spreads large files over the workers, and bounds the disk space that copies take.
constexpr uint64_t kFileBytesPerBatch = 64 * kMiB;
// Each holds two descriptors, of the 1,024 that a process usually may have.
constexpr size_t kCopiesPerSync = 64;
constexpr std::chrono::milliseconds kTimeForOtherMigration(500);

using Counter = uint64_t MigrateResult::*;

// The counts and the progress. Thread-safe.
class Tally {
 public:
  Tally(const Client& client, const MigrateOptions& options)
      : options_(options), progress_(client) {}

  void Count(Counter counter, const Original& file) {
    const MutexLock lock(mutex_);
    ++(result_.*counter);
    bytes_done_ += file.facts.st_size;
    progress_.Advance(file.facts.st_size);
  }

  void Fail(const Original& file, const Status& status) {
    // What an interruption cut short is not the file's fault.
    if (const Status stop = progress_.Interruption(); !stop.ok()) return Interrupt(stop);
    Count(&MigrateResult::failed, file);
    const MutexLock lock(mutex_);
    if (options_.on_failure) options_.on_failure(file.path, status);
  }

  // Leaves OK alone.
  void Interrupt(const Status& status) {
    const MutexLock lock(mutex_);
    result_.interruption.Update(status);
  }

  void SetTotal(uint64_t bytes) {
    const MutexLock lock(mutex_);
    progress_.StartProgress(bytes);
    progress_.Advance(bytes_done_);
  }

  MigrateResult result() {
    const MutexLock lock(mutex_);
    return result_;
  }

 private:
  const MigrateOptions& options_;
  Operation progress_;
  Mutex mutex_;
  MigrateResult result_ ABSL_GUARDED_BY(mutex_);
  uint64_t bytes_done_ ABSL_GUARDED_BY(mutex_) = 0;
};

struct Batch {
  std::vector<Original> files;
  std::vector<Bytes> headers;
  uint64_t header_bytes = 0;
  uint64_t file_bytes = 0;
};

// A file that needs a new header, and how far that has got.
struct Move {
  Original file;
  Bytes header;
  Status status;
};

BatchRewrapOptions RewrapOptionsFor(const MigrateOptions& options, bool validate_only) {
  return {.open = {.key = options.from_key},
          .readers = {.keys = {options.to_key}},
          .keep_other_readers = true,
          .check = true,
          .validate_only = validate_only};
}

// Each step is taken for all the files before the next, so that they share the waits for the disk.
void ReplaceTogether(Operation& operation, std::span<Move> moves) {
  std::vector<std::pair<Move*, std::unique_ptr<Replacement>>> copies;
  for (Move& move : moves) {
    auto copy = Replacement::Write(operation, move.file, move.header);
    move.status = copy.status();
    if (copy.ok()) copies.emplace_back(&move, *std::move(copy));
  }
  for (auto& [move, copy] : copies) move->status = copy->Sync();
  for (auto& [move, copy] : copies) {
    if (move->status.ok()) move->status = copy->Publish();
    if (!move->status.ok()) copy.reset();
  }
  std::map<fs::path, Status> directories;
  for (auto& [move, copy] : copies) {
    if (copy == nullptr) continue;
    const auto [synced, is_new] = directories.try_emplace(move->file.path.parent_path());
    if (is_new) synced->second = copy->directory().Sync();
    move->status = InContext(synced->second, "it was replaced, but a crash could undo that");
  }
}

class Migration {
 public:
  Migration(const Client& client, std::span<const fs::path> paths, const MigrateOptions& options,
            Tally& tally)
      : client_(client.WithProgress(nullptr)), options_(options), tally_(tally), walk_(paths) {}

  // Runs on several threads at once.
  void Work() {
    while (tally_.result().interruption.ok()) {
      const Batch batch = Gather();
      if (batch.files.empty()) return;
      tally_.Interrupt(Process(batch));
    }
  }

 private:
  std::optional<TreeWalk::Entry> NextEntry() {
    if (const Status stop = operation_.Interruption(); !stop.ok()) {
      tally_.Interrupt(stop);
      return std::nullopt;
    }
    const MutexLock lock(mutex_);
    return walk_.Next();
  }

  Batch Gather() {
    Batch batch;
    while (batch.files.size() < kFilesPerBatch && batch.header_bytes < kHeaderBytesPerBatch &&
           batch.file_bytes < kFileBytesPerBatch) {
      const std::optional<TreeWalk::Entry> entry = NextEntry();
      if (!entry) break;
      Consider(*entry, batch);
    }
    return batch;
  }

  // Adds the entry to the batch, or else settles it.
  void Consider(const TreeWalk::Entry& entry, Batch& batch) {
    Original file{.path = entry.path};
    if (Replacement::IsTemporaryName(file.path)) {
      if (!options_.dry_run && Replacement::RemoveIfAbandoned(AT_FDCWD, file.path)) {
        tally_.Count(&MigrateResult::leftovers_removed, file);
      }
      return;
    }
    if (!entry.status.ok()) return tally_.Fail(file, entry.status);
    if (!entry.is_regular_file) return tally_.Count(&MigrateResult::skipped, file);
    StatusOr<Bytes> header = ReadOriginal(operation_, file);
    if (!header.ok()) return tally_.Fail(file, header.status());
    if (header->empty()) return tally_.Count(&MigrateResult::skipped, file);
    // Skipping it would let its key be retired while the file still needs it.
    if (formats::crypt4gh::draft::Recognizes(*header)) {
      return tally_.Fail(file,
                         Error(Reason::kUnsupported,
                               "it is a Crypt4GH draft file; upgrade it with `histone rewrap`"));
    }
    batch.header_bytes += file.header_size;
    batch.file_bytes += file.facts.st_size;
    batch.files.push_back(std::move(file));
    batch.headers.push_back(*std::move(header));
  }

  Status Process(const Batch& batch) {
    ASSIGN_OR_RETURN(auto items, BatchRewrap(client_, batch.headers,
                                             RewrapOptionsFor(options_, options_.dry_run)));
    std::vector<Move> moves;
    for (size_t i = 0; i < items.size(); ++i) {
      const Original& file = batch.files[i];
      if (options_.from_key.empty() && HasReason(items[i].status(), Reason::kWrongKeyState)) {
        tally_.Count(&MigrateResult::other_key, file);
      } else if (!items[i].ok()) {
        tally_.Fail(file, items[i].status());
      } else if (items[i]->unchanged) {
        tally_.Count(&MigrateResult::unchanged, file);
      } else if (file.facts.st_nlink > 1) {
        tally_.Fail(file, Error(Reason::kUnsupported,
                                "it has {} hard links, and replacing one would part them; remove "
                                "the others, run again, and link them anew",
                                file.facts.st_nlink));
      } else if (options_.dry_run) {
        tally_.Count(&MigrateResult::migrated, file);
      } else {
        moves.push_back({file, std::move(items[i]->header)});
      }
    }
    return Apply(moves);
  }

  Status Apply(std::span<Move> moves) {
    std::vector<Move> conflicts;
    while (!moves.empty()) {
      const std::span group = moves.first(std::min(moves.size(), kCopiesPerSync));
      moves = moves.subspan(group.size());
      ReplaceTogether(operation_, group);
      for (Move& move : group) {
        if (move.status.ok()) {
          tally_.Count(&MigrateResult::migrated, move.file);
        } else if (IsConflict(move.status)) {
          conflicts.push_back(std::move(move));
        } else {
          tally_.Fail(move.file, move.status);
        }
      }
    }
    return conflicts.empty() ? OkStatus() : Reconsider(conflicts);
  }

  // A conflict is no failure if another migration has done the work. These files are not tried
  // again, as a program that is still writing one would go on writing to the replaced file.
  Status Reconsider(std::span<Move> conflicts) {
    std::this_thread::sleep_for(kTimeForOtherMigration);
    std::vector<Bytes> headers;
    for (Move& move : conflicts) {
      headers.push_back(ReadOriginal(operation_, move.file).value_or(Bytes()));
    }
    ASSIGN_OR_RETURN(
        const auto items,
        BatchRewrap(client_, headers, RewrapOptionsFor(options_, /*validate_only=*/true)));
    for (size_t i = 0; i < items.size(); ++i) {
      if (items[i].ok() && items[i]->unchanged) {
        tally_.Count(&MigrateResult::unchanged, conflicts[i].file);
      } else {
        tally_.Fail(conflicts[i].file, conflicts[i].status);
      }
    }
    return OkStatus();
  }

  // Progress is the tally's alone to report.
  const Client client_;
  Operation operation_{client_};
  const MigrateOptions& options_;
  Tally& tally_;
  Mutex mutex_;
  TreeWalk walk_ ABSL_GUARDED_BY(mutex_);
};

void Measure(const std::stop_token& stop, std::span<const fs::path> paths, Tally& tally) {
  TreeWalk walk(paths);
  uint64_t total = 0;
  while (const std::optional<TreeWalk::Entry> entry = walk.Next()) {
    if (stop.stop_requested()) return;
    struct stat facts{};
    if (entry->is_regular_file && lstat(entry->path.c_str(), &facts) == 0) total += facts.st_size;
  }
  tally.SetTotal(total);
}

}  // namespace

StatusOr<MigrateResult> Migrate(const Client& client, const std::vector<fs::path>& paths,
                                const MigrateOptions& options) {
  // A mistaken key name shows at once, even if the trees are empty.
  RETURN_IF_ERROR(
      BatchRewrap(client, {}, RewrapOptionsFor(options, /*validate_only=*/true)).status());
  Tally tally(client, options);
  Migration migration(client, paths, options, tally);
  std::jthread measurer;
  if (options.measure) measurer = std::jthread(Measure, std::span(paths), std::ref(tally));
  std::array<std::jthread, kWorkers> workers;
  for (std::jthread& worker : workers) worker = std::jthread([&] { migration.Work(); });
  for (std::jthread& worker : workers) worker.join();
  return tally.result();
}

}  // namespace histone::client
