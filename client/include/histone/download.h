#ifndef HISTONE_DOWNLOAD_H_
#define HISTONE_DOWNLOAD_H_

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "histone/archive.h"

// The researcher's side of the gateway, in the library histone::objects. It calls no Histone
// server, follows no redirect, and uses plain HTTP only on loopback. No error shows a token.
namespace histone::client {

// Whether it has the form of a URL from LinkFiles().
bool IsLink(std::string_view url);

// A dataset, for a user who logs in.
struct GatewayDataset {
  // Such as https://download.example.org.
  std::string gateway;
  std::string dataset;
  // A Passport or an access token.
  std::string token;
  PublicKey recipient;
};

struct DownloadOptions {
  // One of these two.
  std::vector<std::string> links;
  std::optional<GatewayDataset> dataset;
  // A folder on this machine.
  std::string folder;
  // How many requests may be under way, for all files together.
  uint32_t connections = 8;
  // Replace what is in a file's place. A finished download of the same body only gets the header.
  bool replace = false;
};

// Saves each file under the path that its link ends in, or that the gateway lists, which is also
// its outcome's id. It appears there only once its size and checksum are right. Until then it lies
// in the folder .histone, where a later run finds it, with any link to the same body.
//
// `client` is from Client::WithoutServer(). If it has a key, only the content is left, with mode
// 0600 and without the ending .c4gh. Otherwise this behaves like the jobs in archive.h.
absl::Status Download(const Client& client, const DownloadOptions& options,
                      const TakeOutcome& take);

}  // namespace histone::client

#endif  // HISTONE_DOWNLOAD_H_
