#ifndef HISTONE_FILE_IO_H_
#define HISTONE_FILE_IO_H_

#include <filesystem>
#include <memory>
#include <string>

#include "histone/io.h"

namespace histone::client {

// A file, pipe or device to read. Regular files can seek.
class FileSource final : public Source {
 public:
  static absl::StatusOr<FileSource> Open(const std::filesystem::path& path);
  // Reads a duplicate of `descriptor` from its present offset. Errors call it `name`.
  static absl::StatusOr<FileSource> FromDescriptor(int descriptor, std::string name);

  FileSource(FileSource&&) noexcept;
  FileSource& operator=(FileSource&&) noexcept;
  ~FileSource() override;

  absl::StatusOr<size_t> Read(std::span<uint8_t> buffer, std::stop_token stop) override;
  std::optional<uint64_t> size() const override;
  absl::StatusOr<size_t> ReadAt(uint64_t offset, std::span<uint8_t> buffer,
                                std::stop_token stop) override;
  std::optional<FilePosition> file() const override;

 private:
  struct State;
  explicit FileSource(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

struct FileSinkOptions {
  // Give a new file mode 0600, in place of 0666 less the umask.
  bool owner_only = false;
  IfExists if_exists = IfExists::kRefuse;
};

// A file, pipe or device to write. A closed pipe raises SIGPIPE unless the program ignores it.
class FileSink final : public Sink {
 public:
  // Nothing changes at `path` until Commit(). Symbolic links are followed, and a file that is
  // replaced, as an empty one always may be, passes on its mode and ACL. Devices and pipes are
  // written at once. A URL is refused.
  static absl::StatusOr<FileSink> Create(const std::filesystem::path& path,
                                         const FileSinkOptions& options = {});
  // Writes at once to a duplicate of `descriptor`. Errors call it `name`.
  static absl::StatusOr<FileSink> FromDescriptor(int descriptor, std::string name);

  FileSink(FileSink&&) noexcept;
  FileSink& operator=(FileSink&&) noexcept;
  // Discards a file that was not committed.
  ~FileSink() override;

  absl::Status Write(std::span<const std::span<const uint8_t>> pieces,
                     std::stop_token stop) override;
  size_t CopyFrom(const FilePosition& from, size_t size, std::stop_token stop) override;

  // Does the part of Commit() that a full disk or a name in use fails. With several files, sync
  // all, then commit.
  absl::Status Sync();
  absl::Status Settle(std::stop_token /*stop*/) override { return Sync(); }
  // Puts the file in place, atomically and durably. Call it once, after the operation succeeded.
  absl::Status Commit();

  bool is_terminal() const;
  // As for a pipe or a device, so that nothing waits for Commit().
  bool writes_at_once() const;

  // For the handler of a fatal signal, where it is safe to call: removes the temporary names that
  // uncommitted sinks have on file systems without unnamed files, such as NFS.
  static void RemoveUncommitted();

 private:
  struct State;
  explicit FileSink(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace histone::client

#endif  // HISTONE_FILE_IO_H_
