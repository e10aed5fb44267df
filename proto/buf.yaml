version: v2
lint:
  use: [STANDARD, COMMENTS]
  # SDA chose these names.
  ignore_only:
    PACKAGE_DIRECTORY_MATCH: [sda]
    PACKAGE_VERSION_SUFFIX: [sda]
    RPC_REQUEST_STANDARD_NAME: [sda]
    RPC_RESPONSE_STANDARD_NAME: [sda]
    SERVICE_SUFFIX: [sda]
breaking:
  use: [FILE]
