# One program for each source folder, holding the targets of every source below the folder of that
# name. In other builds they are only listed, so that clang-tidy checks them.
function(histone_fuzz_folder folder)
  file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${folder}/*.cc)
  set(target fuzz_${folder})
  histone_program(${target} ${sources} target.cc clear_ciphers.cc)
  target_link_libraries(${target} PRIVATE histone_${folder})
  target_link_options(${target} PRIVATE -fsanitize=fuzzer
    LINKER:--wrap=EVP_CipherUpdate,--wrap=EVP_CipherFinal_ex,--wrap=EVP_CIPHER_CTX_ctrl
    LINKER:--wrap=crypto_secretbox_easy,--wrap=crypto_secretbox_open_easy
    LINKER:--wrap=crypto_auth_hmacsha512256)
  set_target_properties(${target} PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests
    EXCLUDE_FROM_ALL $<NOT:$<BOOL:${HISTONE_BUILD_FUZZERS}>>)
endfunction()

histone_fuzz_folder(formats)
target_link_libraries(fuzz_formats PRIVATE histone_lists)
histone_fuzz_folder(genomics)
histone_fuzz_folder(service)
target_link_libraries(fuzz_service PRIVATE histone_gateway histone_genomics)
