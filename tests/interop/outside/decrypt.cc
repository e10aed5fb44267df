// Usage: decrypt FILE OUTPUT

#include <histone/file_io.h>
#include <histone/files.h>

#include <iostream>

namespace {

namespace client = histone::client;

absl::Status Decrypt(const char* from, const char* to) {
  const auto server = client::Client::Create();
  if (!server.ok()) return server.status();
  auto source = client::FileSource::Open(from);
  if (!source.ok()) return source.status();
  auto sink = client::FileSink::Create(to);
  if (!sink.ok()) return sink.status();
  const auto result = client::Decrypt(*server, *source, *sink);
  return result.ok() ? sink->Commit() : result.status();
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  const absl::Status status = Decrypt(argv[1], argv[2]);
  if (!status.ok()) std::cerr << status << '\n';
  return status.ok() ? 0 : 1;
}
