#ifndef HISTONE_CLIENT_OBJECTS_VACANCY_H_
#define HISTONE_CLIENT_OBJECTS_VACANCY_H_

#include <map>
#include <string>

#include "client/objects/s3_client.h"

// Keeps a write from replacing an object that has content. Some stores ignore conditions and some
// writers may not look, so a writer both looks and sets a condition.
namespace histone::client::objects {

// Headers for the request that makes an object. Without any, it replaces whatever is there.
using WriteCondition = std::map<std::string, std::string>;

// Fails with ALREADY_EXISTS if the object is seen to have content. Otherwise gives the condition
// that nobody has written it since.
StatusOr<WriteCondition> CheckVacant(const S3Client& client, const ObjectName& name,
                                     const std::stop_token& stop);

// Like S3Client::Send(), and fails with ALREADY_EXISTS if the condition does not hold.
StatusOr<net::HttpResponse> SendIf(const WriteCondition& condition, const S3Client& client,
                                   const ObjectName& name, const S3Request& request,
                                   const std::stop_token& stop);

}  // namespace histone::client::objects

#endif  // HISTONE_CLIENT_OBJECTS_VACANCY_H_
