// The C++ client, as tests/interop/test_clients.py drives it.

#include <array>
#include <fstream>
#include <iostream>
#include <sstream>
#include <string>

#include "histone/client.h"
#include "histone/datasets.h"
#include "histone/files.h"
#include "histone/io.h"
#include "histone/keys.h"
#include "histone/verify.h"

namespace histone::client {
namespace {

std::string Load(const char* path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  return std::move(bytes).str();
}

absl::Status Stream(const Client& client, const std::string& call) {
  const std::string file = Load("file");
  const std::string content = Load("content");
  MemorySource source{std::string_view(file)};
  const absl::Status wrong = absl::UnknownError("the content differs");
  if (call == "verify") {
    const auto result = Verify(client, source);
    return result.ok() && result->plaintext_size != content.size() ? wrong : result.status();
  }
  MemorySink sink;
  const auto result = Decrypt(client, source, sink);
  return result.ok() && sink.bytes() != content ? wrong : result.status();
}

absl::Status Make(const Client& client, const std::string& call) {
  if (call == "get") return GetKey(client, "archive").status();
  if (call == "rotate") return RotateKey(client, "rotated").status();
  if (call == "update") {
    const std::array updates{FileUpdate{.id = "registered", .name = "a"}};
    const auto changes = UpdateFiles(client, updates);
    return changes.ok() ? changes->front().status() : changes.status();
  }
  return Stream(client, call);
}

void Report(const absl::Status& status) {
  if (!status.ok()) std::cerr << status << '\n';
  std::cout << (status.ok() ? "OK" : ReasonOf(status)) << '\n' << std::flush;
}

}  // namespace
}  // namespace histone::client

int main(int count, char** /*arguments*/) {
  namespace client = histone::client;
  const auto connected = client::Client::Create({.plaintext = count > 1});
  client::Report(connected.status());
  for (std::string call; connected.ok() && std::cin >> call;) {
    client::Report(client::Make(*connected, call));
  }
}
