#ifndef HISTONE_TESTS_FUZZ_SERVICE_GATEWAY_REQUESTS_H_
#define HISTONE_TESTS_FUZZ_SERVICE_GATEWAY_REQUESTS_H_

#include "tests/fuzz/target.h"

namespace histone::fuzz {

Target GatewayTarget();

}  // namespace histone::fuzz

#endif  // HISTONE_TESTS_FUZZ_SERVICE_GATEWAY_REQUESTS_H_
