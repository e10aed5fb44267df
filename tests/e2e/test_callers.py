"""Who the server takes a network caller to be: certificates, tokens, and their settings."""

import hmac
import json
import queue
import socket
import ssl
import time
from datetime import timedelta

import grpc
import pytest
from cryptography.hazmat.primitives import serialization

from harness.api import Api, pb, refused
from harness.cli import Cli
from harness.observe import eventually
from harness.pki import (
    AUDIENCE,
    DAY,
    PEM,
    Authority,
    Certificate,
    Signer,
    TlsServer,
    base64url,
    jwks,
    replace_file,
    token_part,
)
from harness.postgres import Postgres
from harness.server import Server, ServerRefusedError

SPIFFE = "spiffe://archive.test/ns/ega/sa/ingest"
ACCOUNT = "system:serviceaccount:ega:download"
RSA = Signer("RS256", kid="rsa")


@pytest.fixture(scope="module")
def server():
    made = TlsServer("--bind", f"jwt:{ACCOUNT} admin", "--bind", f"cert:{SPIFFE} admin")
    replace_file(made.jwks_file, jwks(made.signer, RSA))
    with made:
        yield made


def ask(api):
    return api.access.GetCaller(pb.GetCallerRequest(), timeout=10)


def outcome(server, certificate=None, token=None):
    """The name that a new connection has, or the code with which it is refused."""
    with server.api_with(certificate, token) as api:
        try:
            return ask(api).caller
        except grpc.RpcError as error:
            return error.code().name


def refusal_at_start(server):
    with pytest.raises(ServerRefusedError) as caught, server:
        pass
    return caught.value.log


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ([SPIFFE], f"cert:{SPIFFE}"),
        (["urn:archive:ingest"], "cert:urn:archive:ingest"),
        (["ingest.test"], "cert:ingest.test"),
        (["b.test", "a.test"], "cert:b.test"),
        (["ingest.test", SPIFFE], f"cert:{SPIFFE}"),
        ([SPIFFE, "urn:other", "ingest.test"], "UNAUTHENTICATED"),
        (["ingest.test\0.other.test"], "UNAUTHENTICATED"),
        (["127.0.0.1"], "UNAUTHENTICATED"),
        ([], "UNAUTHENTICATED"),
    ],
)
def test_a_certificate_is_named_by_its_alternative_names(server, names, expected):
    assert outcome(server, server.authority.issue(*names, common_name="cn.test")) == expected


def test_an_untrusted_or_expired_certificate_fails_the_handshake(server):
    assert outcome(server, Authority().issue(SPIFFE)) == "UNAVAILABLE"
    assert outcome(server, server.authority.issue(SPIFFE, lifetime=-DAY)) == "UNAVAILABLE"


def test_a_certificate_ends_on_a_live_connection(server):
    with server.api_with(server.authority.issue(SPIFFE, lifetime=timedelta(seconds=3))) as api:
        assert ask(api).caller == f"cert:{SPIFFE}"
        time.sleep(3.1)
        with refused("UNAUTHENTICATED") as failure:
            ask(api)
    assert "expired" in failure.message


def test_good_tokens(server):
    for token in (
        server.signer.token(ACCOUNT),
        RSA.token(ACCOUNT, aud=AUDIENCE),
        RSA.token(ACCOUNT, {"kid": None}, aud=["other", AUDIENCE], nbf=time.time() + 5),
    ):
        assert outcome(server, token=token) == f"jwt:{ACCOUNT}"


@pytest.mark.parametrize("bits", [256, 384, 512])
@pytest.mark.parametrize("family", ["RS", "PS", "ES"])
def test_each_algorithm_takes_its_signature_and_no_other(family, bits):
    signer = Signer(f"{family}{bits}")
    server = TlsServer("--jwt-algorithm", signer.algorithm)
    replace_file(server.jwks_file, jwks(signer))
    token = signer.token("a")
    with server:
        assert outcome(server, token=token) == "jwt:a"
        for bad in (token + "A", token + "==", token[:-4], with_payload(token, signer.token("b"))):
            assert outcome(server, token=bad) == "UNAUTHENTICATED"


def test_a_key_that_names_no_algorithm_serves_only_the_first_that_fits():
    signer = Signer("PS256")
    server = TlsServer(*(f"--jwt-algorithm={name}" for name in ("ES256", "PS256", "RS256")))
    key = {name: value for name, value in signer.jwk.items() if name != "alg"}
    replace_file(server.jwks_file, json.dumps({"keys": [key]}).encode())
    with server:
        assert outcome(server, token=signer.token("a")) == "jwt:a"
        signer.algorithm = "RS256"
        assert outcome(server, token=signer.token("a")) == "UNAUTHENTICATED"


def with_payload(token, other):
    header, _, signature = token.split(".")
    return f"{header}.{other.split('.')[1]}.{signature}"


def keyed_with_public_key():
    public = RSA.key.public_key().public_bytes(PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    signed = f"{token_part({'alg': 'HS256', 'kid': RSA.kid})}.{RSA.token(ACCOUNT).split('.')[1]}"
    return f"{signed}.{base64url(hmac.digest(public, signed.encode(), 'sha256'))}"


def with_stray_padding(token, part):
    """A `=` after one digit of a group of four, which base64 never has."""
    parts = token.split(".")
    parts[part] = f"{parts[part][0]}={parts[part][2:]}"
    return ".".join(parts)


BAD_TOKENS = {
    "expired": (RSA.token(ACCOUNT, exp=int(time.time()) - 60), "expired"),
    "no expiry": (RSA.token(ACCOUNT, exp=None), "`exp`"),
    "expiry as text": (RSA.token(ACCOUNT, exp="99999999999"), "`exp`"),
    "early": (RSA.token(ACCOUNT, nbf=time.time() + 86400), "not valid before"),
    "beyond any date": (RSA.token(ACCOUNT, nbf=1e300), "after the year 9999"),
    **{
        f"{name} in milliseconds": (
            RSA.token(ACCOUNT, **{name: int(time.time() - 60) * 1000}),
            f"`{name}` in milliseconds",
        )
        for name in ("exp", "nbf", "iat")
    },
    "audience": (RSA.token(ACCOUNT, aud=["histone2"]), "audience"),
    "no audience": (RSA.token(ACCOUNT, aud=None), "audience"),
    "issuer": (RSA.token(ACCOUNT, iss="https://other.test"), "issuer"),
    "no subject": (RSA.token(7), "subject"),
    "subject of two lines": (RSA.token("a\nb"), "printable"),
    "none": (RSA.token(ACCOUNT, {"alg": "none"}).rpartition(".")[0] + ".", "algorithm"),
    "HS256": (keyed_with_public_key(), "algorithm"),
    "not allowed": (RSA.token(ACCOUNT, {"alg": "PS256"}), "algorithm"),
    "key of another type": (RSA.token(ACCOUNT, {"alg": "ES256"}), "not signed"),
    "unknown kid": (RSA.token(ACCOUNT, {"kid": "other"}), "not signed"),
    "unknown key": (Signer().token(ACCOUNT), "not signed"),
    "no signature": (Signer().token(ACCOUNT).rpartition(".")[0] + ".", "not signed"),
    "tampered": (with_payload(RSA.token("nobody"), RSA.token(ACCOUNT)), "not signed"),
    "crit": (RSA.token(ACCOUNT, {"crit": ["b64"]}), "critical"),
    "long": ("a" * 50_000, "longer"),
    "dots": ("..", "not a signed"),
    "padding in the header": (with_stray_padding(RSA.token(ACCOUNT), 0), "not a signed"),
    "padding in the payload": (with_stray_padding(RSA.token(ACCOUNT), 1), "not signed"),
    "padding in the signature": (with_stray_padding(RSA.token(ACCOUNT), 2), "not signed"),
    "deep": (base64url(b"[" * 2500 + b"]" * 2500) + ".a.a", "not a signed"),
}


@pytest.mark.parametrize("case", BAD_TOKENS)
def test_a_bad_token_is_refused_even_beside_a_good_certificate(server, case):
    token, words = BAD_TOKENS[case]
    certificate = server.authority.issue(SPIFFE)
    with server.api_with(certificate, token) as api, refused("UNAUTHENTICATED") as failure:
        ask(api)
    assert words in failure.message


def test_a_remembered_token_still_expires(server):
    token = server.signer.token(ACCOUNT, exp=int(time.time()) - 27)  # The leeway is 30 s.
    assert outcome(server, token=token) == f"jwt:{ACCOUNT}"
    eventually(lambda: outcome(server, token=token) == "UNAUTHENTICATED")


def test_which_credentials_count(server):
    assert outcome(server) == "UNAUTHENTICATED"
    assert outcome(server, server.authority.issue(SPIFFE), RSA.token("a")) == "jwt:a"
    with TlsServer(tokens=False) as only:
        assert outcome(only, token=only.signer.token("a")) == "UNAVAILABLE"
        assert outcome(only, only.authority.issue(SPIFFE)) == f"cert:{SPIFFE}"
        assert "--tls-cert" in Cli(only).fails("key", "list", *only.flags(None), status=3)
    with TlsServer(certificates=False) as only:
        assert outcome(only, token=only.signer.token("a")) == "jwt:a"
        own = Certificate(only.cert_file.read_bytes(), only.key_file.read_bytes())
        assert outcome(only, own) == "UNAUTHENTICATED"
        assert outcome(only, only.authority.issue(SPIFFE)) == "UNAUTHENTICATED"


def handshake(server, newest=ssl.TLSVersion.TLSv1_3):
    context = ssl.create_default_context(cadata=server.authority.pem.decode())
    context.verify_flags = ssl.VERIFY_DEFAULT
    context.maximum_version = newest
    context.set_ciphers("ALL")
    context.set_alpn_protocols(["h2"])
    host, port = server.tcp_address.split(":")
    with (
        socket.create_connection((host, int(port))) as raw,
        context.wrap_socket(raw, server_hostname=host) as tls,
    ):
        return tls.version(), [name for _, name in tls.getpeercert()["subjectAltName"]]


def test_only_tls_1_3():
    with TlsServer(env={"GRPC_SSL_CIPHER_SUITES": "ALL"}) as server:
        assert handshake(server)[0] == "TLSv1.3"
        with pytest.raises((ssl.SSLError, ConnectionError)):
            handshake(server, ssl.TLSVersion.TLSv1_2)


def test_files_reload_and_broken_ones_are_passed_over():
    with TlsServer() as server:
        old_token, old_certificate = server.signer.token("a"), server.authority.issue("a.test")
        renewed = server.authority.issue("127.0.0.1", "renewed.test")
        replace_file(server.jwks_file, b'{"keys": [')
        replace_file(server.cert_file, renewed.pem)
        eventually(lambda: server.log.count("cannot reload") == 2)
        assert outcome(server, token=old_token) == "jwt:a"
        assert outcome(server, old_certificate) == "cert:a.test"

        signer, authority = Signer(), Authority()
        files = {
            server.key_file: renewed.key,
            server.ca_file: authority.pem,
            server.jwks_file: jwks(signer),
        }
        for path, content in files.items():  # By swapping a link, as Kubernetes does.
            link = server.home / "link"
            link.symlink_to(replace_file(path.with_suffix(".next"), content))
            link.replace(path)
        eventually(lambda: outcome(server, authority.issue("b.test")) == "cert:b.test")
        eventually(lambda: outcome(server, token=signer.token("b")) == "jwt:b")
        assert "renewed.test" in handshake(server)[1]
        assert outcome(server, token=old_token) == "UNAUTHENTICATED"
        assert outcome(server, old_certificate) == "UNAVAILABLE"
        with pytest.raises((ssl.SSLError, ConnectionError)):
            handshake(server, ssl.TLSVersion.TLSv1_2)


@pytest.mark.parametrize("keys", [[], [Signer("RS256", bits=1024)]], ids=["none", "too weak"])
def test_a_jwks_with_no_usable_key_withdraws_the_old_ones(keys):
    with TlsServer() as server:
        token = server.signer.token("a")
        assert outcome(server, token=token) == "jwt:a"
        replace_file(server.jwks_file, jwks(*keys))
        eventually(lambda: outcome(server, token=token) == "UNAUTHENTICATED")
        assert outcome(server, server.authority.issue("a.test")) == "cert:a.test"
        replace_file(server.jwks_file, jwks(server.signer))
        eventually(lambda: outcome(server, token=token) == "jwt:a")
        assert server.log.count("refusing all tokens") == 1


def test_a_key_with_stray_padding_is_passed_over_and_a_padded_one_is_used():
    made = TlsServer()
    [key] = json.loads(jwks(made.signer))["keys"]
    keys = [{**key, "x": with_stray_padding(key["x"], 0)}, {**key, "x": key["x"] + "="}]
    replace_file(made.jwks_file, json.dumps({"keys": keys}).encode())
    with made:
        assert outcome(made, token=made.signer.token("a")) == "jwt:a"


def test_a_jwks_as_powershell_saves_it():
    made = TlsServer()
    replace_file(made.jwks_file, (jwks(made.signer).decode() + "\r\n").encode("utf-16"))
    with made:
        assert outcome(made, token=made.signer.token("a")) == "jwt:a"


def test_only_those_who_look_after_the_store_are_told_why_it_is_away(tmp_path):
    master = replace_file(tmp_path / "master", bytes(range(32)).hex().encode())
    with Postgres() as postgres:
        flags = [*postgres.flags(postgres.new_database()), "--master-key-file", master]
        flags += ["--bind", "jwt:a admin", "--bind", "jwt:d download"]
        with TlsServer(*flags) as server, postgres.down():
            told = {}
            for caller in ("jwt:stranger", "jwt:d", "jwt:a"):
                with server.api(caller) as api, refused("STORE_UNAVAILABLE") as failure:
                    ask(api)
                told[caller] = failure.message
            assert "connection" in told.pop("jwt:a")
            for message in told.values():
                words, request_id = message.rsplit(" ", 1)
                assert words.endswith("try again shortly; its log has the cause, under request")
                assert words.startswith("the server's store is unavailable")
                (line,) = (line for line in server.log.splitlines() if request_id in line)
                assert "connection" in line


def test_many_calls_with_no_role_leave_a_bounded_number_of_records():
    with TlsServer() as server, server.api("jwt:a") as stranger, Api(server.address) as admin:
        for _ in range(15):
            calls = [stranger.keys.ListKeys.future(pb.ListKeysRequest(), 60) for _ in range(100)]
            assert {call.code() for call in calls} == {grpc.StatusCode.PERMISSION_DENIED}
        request, count = pb.ListAuditRecordsRequest(page_size=1000), 0
        for _ in range(2):
            page = admin.admin.ListAuditRecords(request)
            count += sum(record.event.caller == "jwt:a" for record in page.records)
            request.page_token = page.next_page_token
        assert 1000 <= count < 1050
        assert server.log.count("NOT_ALLOWED") == count


def test_many_unauthenticated_calls_leave_few_records():
    with TlsServer() as server, server.api(None) as stranger, Api(server.address) as admin:
        for _ in range(1000):
            with refused("UNAUTHENTICATED"):
                ask(stranger)
        for _ in range(200):
            assert outcome(server, Authority().issue(SPIFFE)) == "UNAVAILABLE"
        records = admin.admin.ListAuditRecords(pb.ListAuditRecordsRequest(page_size=1000)).records
        assert 0 < sum(r.event.caller.startswith("unauthenticated:") for r in records) < 150
        assert len(server.log.splitlines()) < 200


def test_idle_reflection_streams_do_not_crowd_out_calls():
    with TlsServer("--max-calls", "4") as server, server.api(None) as stranger:
        method = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
        list_services = b"\x3a\x00"
        streams = []
        for _ in range(100):
            requests = queue.SimpleQueue()
            requests.put(list_services)
            stream = stranger.channel.stream_stream(method)(iter(requests.get, None), timeout=20)
            assert b"histone.v1.KeyService" in next(stream)
            streams.append((requests, stream))
        assert outcome(server, token=server.signer.token("a")) == "jwt:a"
        assert streams[0][1].code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        for requests, _ in streams:
            requests.put(None)


@pytest.mark.parametrize("source", ["file", "variable"])
def test_bindings_from_settings(tmp_path, source):
    first, second = f"jwt:{ACCOUNT} download ega/*", f"jwt:{ACCOUNT} auditor"
    config = tmp_path / "histoned.toml"
    config.write_text(f'bind = [\n  "{first}",  # Why.\n  "{second}",\n]\n')
    env = {"HISTONED_CONFIG": str(config)}
    if source == "variable":
        env = {"HISTONED_BIND": f"{first}, {second}"}
    with TlsServer(env=env) as server, server.api(f"jwt:{ACCOUNT}") as api:
        found = {(b.role, b.scope, b.from_settings) for b in ask(api).bindings}
    assert found == {("download", "ega/*", True), ("auditor", "*", True)}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--listen", "127.0.0.1:0"], "--insecure-plaintext-role"),
        (["--listen", "127.0.0.1"], "HOST:PORT"),
        (["--tls-cert", "a"], "--tls-key"),
        (["--tls-client-ca", "a"], "need TLS"),
        (["--jwks-file", "a", "--jwt-issuer", "b"], "--jwt-audience"),
        (["--jwt-algorithm", "HS256"], "none of RS256"),
        (["--jwt-algorithm", "none"], "none of RS256"),
        (["--bind", "jwt:a"], "CALLER ROLE"),
        (["--bind", "a admin"], "is not a caller"),
        (["--insecure-plaintext-role", "king"], "king"),
    ],
)
def test_bad_settings_are_refused(arguments, words):
    assert words in refusal_at_start(Server(*arguments))


def test_tls_without_a_way_to_know_callers_is_refused():
    assert "--tls-client-ca" in refusal_at_start(TlsServer(certificates=False, tokens=False))


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("cert_file", b"", "no certificate"),
        ("cert_file", Authority().issue("a.test", lifetime=-DAY).pem, "expired"),
        ("key_file", b"text", "no unencrypted private key"),
        ("key_file", Authority().issue("a.test").key, "not the key of the certificate"),
        ("ca_file", Authority().pem + Authority().pem[:200], "cut short"),
        ("jwks_file", b"[]", "not a JSON object"),
        ("jwks_file", b'{"keys": [1, {"kty": "oct", "k": "YQ"}, {"kty": "RSA"}]}', "no valid"),
        ("jwks_file", jwks(Signer("RS256", bits=1024)), "2048 bits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named(file, content, words):
    server = TlsServer()
    path = replace_file(getattr(server, file), content)
    log = refusal_at_start(server)
    assert path.name in log
    assert words in log


def test_plaintext_tcp(new_server):
    new_server.arguments = ["--listen", "127.0.0.1:0", "--listen", new_server.address]
    new_server.arguments += ["--insecure-plaintext-role", "auditor"]
    new_server.start()
    assert "without TLS" in new_server.log
    with Api(new_server.tcp_address) as api:
        me = ask(api)
    assert (me.caller, [binding.role for binding in me.bindings]) == ("anonymous", ["auditor"])
    cli, command = Cli(new_server), ["key", "list", "--server", new_server.tcp_address]
    cli(*command, "--plaintext")
    assert "never sent" in cli.fails(*command, "--plaintext", env={"HISTONE_TOKEN": "a"}, status=2)
    assert "uses TLS" in cli.fails(*command, status=3)


def test_cli_credentials(server, cli):
    cli("key", "list", *server.flags(f"cert:{SPIFFE}"))
    cli("key", "list", *server.flags(f"jwt:{ACCOUNT}"), "--tls-server-name", "localhost")
    env = {"HISTONE_SERVER": server.tcp_address, "HISTONE_TLS_CA": str(server.ca_file)}
    cli("key", "list", env={**env, "HISTONE_TOKEN": RSA.token(ACCOUNT)})
    assert "--token-file" in cli.fails("key", "list", env=env)
    assert "one word" in cli.fails("key", "list", env={**env, "HISTONE_TOKEN": "a\nb"}, status=2)


def test_cli_explains_a_failed_handshake(server, cli):
    other_ca = replace_file(server.home / "other.pem", Authority().pem)
    for flags in (
        ["--server", server.tcp_address, "--tls-ca", other_ca],
        [*server.flags(None), "--tls-server-name", "other.test"],
        server.flags_with(Authority().issue(SPIFFE)),
    ):
        assert "TLS handshake" in cli.fails("key", "list", *flags, status=3)
