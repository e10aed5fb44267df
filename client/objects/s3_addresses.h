#ifndef HISTONE_CLIENT_OBJECTS_S3_ADDRESSES_H_
#define HISTONE_CLIENT_OBJECTS_S3_ADDRESSES_H_

#include <string>
#include <string_view>

#include "net/url.h"

// Which hosts may be sent credentials, besides an endpoint that the user has configured.
namespace histone::client::objects {

// Whether it can stand in a signature, and as one label of a host's name.
bool IsRegionName(std::string_view region);

// Such as https://sts.eu-north-1.amazonaws.com, in the domain of the region's partition.
std::string AmazonEndpoint(std::string_view service, std::string_view region);

// Whether `named`, which a server gave, is spelled as Amazon's regions are, and has the domain of
// `configured`. Other labels, such as `s3`, would lead to a stranger's bucket.
bool IsAmazonRegionBeside(std::string_view named, std::string_view configured);

// The address of a container's agent: https, or plain http to loopback or Amazon's own agents.
StatusOr<net::Url> ParseAgentUrl(std::string_view text);

}  // namespace histone::client::objects

#endif  // HISTONE_CLIENT_OBJECTS_S3_ADDRESSES_H_
