version: v2
lint:
  use: [STANDARD, COMMENTS]
  # gRPC and SDA chose these names.
  ignore: [grpc]
  ignore_only:
    PACKAGE_DIRECTORY_MATCH: [sda]
    PACKAGE_VERSION_SUFFIX: [sda]
    RPC_REQUEST_STANDARD_NAME: [sda]
    RPC_RESPONSE_STANDARD_NAME: [sda]
    SERVICE_SUFFIX: [sda]
breaking:
  # A field may go if its number and name are reserved.
  use: [FILE, FIELD_NO_DELETE_UNLESS_NAME_RESERVED, FIELD_NO_DELETE_UNLESS_NUMBER_RESERVED]
  except: [FIELD_NO_DELETE]
