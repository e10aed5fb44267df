// Prints part of a Crypt4GH file's content. Only the file's header goes to the server.

#include <charconv>
#include <cstdint>
#include <iostream>
#include <span>
#include <string_view>
#include <vector>

#include "histone/file_io.h"
#include "histone/local.h"

namespace {

namespace client = histone::client;

bool ParseNumber(std::string_view text, uint64_t& number) {
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc() && end == text.end();
}

absl::Status PrintRegion(const char* path, uint64_t offset, uint64_t length) {
  // Options left empty come from HISTONE_SERVER, HISTONE_TLS_CA, HISTONE_TOKEN_FILE and so on.
  const auto server = client::Client::Create();
  if (!server.ok()) return server.status();
  auto file = client::FileSource::Open(path);
  if (!file.ok()) return file.status();
  const auto reader = client::SeekableReader::Open(*server, *file);
  if (!reader.ok()) return reader.status();

  std::vector<uint8_t> buffer(size_t{1} << 20);
  while (length > 0 && offset < reader->size()) {
    const auto count =
        reader->ReadAt(offset, std::span(buffer).first(std::min<uint64_t>(length, buffer.size())));
    if (!count.ok()) return count.status();
    std::cout << std::string_view(reinterpret_cast<const char*>(buffer.data()), *count);
    offset += *count;
    length -= *count;
  }
  return std::cout.flush() ? absl::OkStatus() : absl::UnknownError("cannot write the output");
}

}  // namespace

int main(int argc, char** argv) {
  uint64_t offset = 0;
  uint64_t length = 0;
  if (argc != 4 || !ParseNumber(argv[2], offset) || !ParseNumber(argv[3], length)) {
    std::cerr << "usage: read_region FILE OFFSET LENGTH\n";
    return 2;
  }
  const absl::Status status = PrintRegion(argv[1], offset, length);
  if (status.ok()) return 0;
  std::cerr << client::ReasonOf(status) << ": " << status.message() << '\n';
  return 1;
}
