#include "client/objects/s3_addresses.h"

#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"
#include "base/text.h"

namespace histone::client::objects {
namespace {

std::string_view DomainOf(std::string_view region) {
  if (region.starts_with("cn-")) return "amazonaws.com.cn";
  if (region.starts_with("eusc-")) return "amazonaws.eu";
  return "amazonaws.com";
}

}  // namespace

bool IsRegionName(std::string_view region) {
  constexpr size_t kLongestLabel = 63;
  return !region.empty() && region.size() <= kLongestLabel &&
         std::ranges::all_of(region, [](char each) {
           return absl::ascii_isalnum(each) || each == '-' || each == '_';
         });
}

std::string AmazonEndpoint(std::string_view service, std::string_view region) {
  return fmt::format("https://{}.{}.{}", service, region, DomainOf(region));
}

bool IsAmazonRegionBeside(std::string_view named, std::string_view configured) {
  const size_t number = named.find_first_not_of("abcdefghijklmnopqrstuvwxyz-");
  const std::string_view words = named.substr(0, number);
  return IsRegionName(named) && words.ends_with('-') && std::ranges::count(words, '-') >= 2 &&
         ParseUnsigned(named.substr(words.size())).has_value() &&
         DomainOf(named) == DomainOf(configured);
}

StatusOr<net::Url> ParseAgentUrl(std::string_view text) {
  constexpr std::array<std::string_view, 3> kAgents = {
      "http://169.254.170.23", "http://[fd00:ec2::23]", "http://169.254.170.2"};
  ASSIGN_OR_RETURN(net::Url url, net::Url::ParseTyped(text));
  if (std::ranges::count(kAgents, url.origin()) > 0) return url;
  return net::Url::Parse(text);
}

}  // namespace histone::client::objects
