/* Uses the BDAP library from C, with nothing but its public header. */
#include <histone/bdap.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) Check(condition, #condition, __LINE__)

static void Check(bool holds, const char* what, int line) {
  if (holds) return;
  (void)fprintf(stderr, "line %d: %s\n", line, what);
  abort();
}

static const char kSeed[] = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f";
static const char kPublic[] = "03A107BFF3CE10BE1D70DD18E74BC09967E4D6309BA50D5F1DDC8664125531B8";
static const unsigned char kData[] = "text\0and more";

static void CheckOpensAndFree(unsigned char* file, size_t file_size, size_t expected_size) {
  unsigned char* data = NULL;
  size_t size = 0;
  char* error = NULL;
  CHECK(file_size == 89 + expected_size);
  CHECK(BDAP_decrypt(kSeed, file, file_size, &data, &size, &error));
  CHECK(error == NULL && size == expected_size);
  CHECK(memcmp(data, kData, size) == 0 && data[size] == 0);
  BDAP_free(data, size);

  CHECK(!BDAP_decrypt(kSeed, file, file_size - 1, &data, &size, &error));
  CHECK(data == NULL && size == 0 && strstr(error, "cannot be decrypted") != NULL);
  BDAP_free_message(error);
  CHECK(!BDAP_decrypt("0001", file, file_size, &data, &size, NULL));
  CHECK(!BDAP_decrypt(NULL, file, file_size, &data, &size, NULL));
  CHECK(!BDAP_decrypt(kSeed, NULL, file_size, &data, &size, NULL));
  CHECK(!BDAP_decrypt(kSeed, file, file_size, NULL, &size, NULL));
  BDAP_free(file, file_size);
}

int main(void) {
  const char* keys[] = {kPublic, NULL};
  unsigned char* file = NULL;
  size_t size = 0;

  CHECK(BDAP_encrypt(keys, 1, kData, &file, &size, NULL));
  CheckOpensAndFree(file, size, 4);
  CHECK(BDAP_encrypt_bytes(keys, 1, kData, sizeof kData, &file, &size, NULL));
  CheckOpensAndFree(file, size, sizeof kData);
  CHECK(BDAP_encrypt_bytes(keys, 1, NULL, 0, &file, &size, NULL));
  CheckOpensAndFree(file, size, 0);

  CHECK(!BDAP_encrypt(keys, 2, kData, &file, &size, NULL));
  CHECK(!BDAP_encrypt(keys, 0, kData, &file, &size, NULL));
  CHECK(!BDAP_encrypt(keys, -1, kData, &file, &size, NULL));
  CHECK(!BDAP_encrypt(NULL, 1, kData, &file, &size, NULL));
  CHECK(!BDAP_encrypt(keys, 1, NULL, &file, &size, NULL));
  CHECK(file == NULL && size == 0);
  BDAP_free(NULL, 0);
  BDAP_free_message(NULL);
  return 0;
}
