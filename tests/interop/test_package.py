"""The .deb, unpacked away from the checkout, and other people's programs built on the client."""

import os
import re
import shutil
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import pytest
from nacl.signing import SigningKey

from harness import oracle
from harness.paths import BUILD, ROOT
from harness.recipes import free_port

# What a machine with only the client's dependencies would lack.
NOT_FOR_THE_CLIENT = [
    "CLI11",
    "GTest",
    "nlohmann_json",
    "PostgreSQL",
    "Python3",
    "spdlog",
    "SQLite3",
    "tomlplusplus",
]
PLUGIN_FOLDER = f"lib/{sysconfig.get_config_var('MULTIARCH')}/htslib"


def run(*arguments, **options):
    result = subprocess.run(arguments, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def files_below(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def deb(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deb")
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", folder)
    (package,) = folder.glob("histone_*.deb")
    return package


@pytest.fixture(scope="module")
def usr(deb, tmp_path_factory):
    root = tmp_path_factory.mktemp("root")
    run("dpkg-deb", "--raw-extract", deb, root)
    return root / "usr"


def test_the_package_depends_on_libraries_but_on_no_compiler_or_headers(deb):
    depends = run("dpkg-deb", "--field", deb, "Depends")
    assert all(name in depends for name in ["libbotan-", "libgrpc++", "libsqlite3-"])
    assert not re.search(r"-dev\b|g\+\+|python", depends)


def test_cmake_installs_the_same_files(usr, tmp_path):
    run("cmake", "--install", BUILD, "--prefix", tmp_path)
    debian = {"share/doc/histone/copyright", f"{PLUGIN_FOLDER}/hfile_histone.so"}
    assert files_below(tmp_path) == files_below(usr) - debian


def test_the_plugin_lies_where_htslib_looks_and_works_from_there(usr, cli, archive, tmp_path):
    # htslib has the folders that it searches by default as one string.
    library = Path("/usr", PLUGIN_FOLDER).with_name("libhts.so.3").read_bytes()
    assert f":/usr/{PLUGIN_FOLDER}".encode() in library
    read = "r\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n"
    cli("encrypt", "--to-key", "archive", "-o", tmp_path / "s.sam.c4gh", data=read.encode())
    env = {**cli.env, "HTS_PATH": str(usr / PLUGIN_FOLDER), "REF_PATH": str(tmp_path)}
    assert run("samtools", "view", tmp_path / "s.sam.c4gh", env=env) == read


def test_no_installed_cmake_file_names_the_checkout(usr):
    files = list(usr.rglob("*.cmake"))
    assert files
    for file in files:
        assert str(ROOT) not in file.read_text()
        assert str(BUILD) not in file.read_text()


def test_the_programs_do_the_main_job_with_the_packaged_settings(usr, new_server):
    root, home = usr.parent, new_server.home
    config, _ = (root / "DEBIAN/conffiles").read_text().split()
    settings = (root / config.lstrip("/")).read_text()
    moved = home / "histoned.toml"
    moved.write_text(re.sub(r"(?=/(var|run)/)", str(home), settings))
    env = {**new_server.isolated_env, "PATH": f"{usr}/bin:/usr/bin:/bin"}
    output = run(ROOT / "tools/main_job.sh", "histoned", "serve", "--config", moved, env=env)
    assert "read back" in output
    assert (home / "var/lib/histone-master-key/master.key").is_file()


def settings_of(usr, unit):
    text = (usr / f"lib/systemd/system/{unit}.service").read_text()
    return dict(re.findall(r"^(\w+)=(.*)$", text, re.MULTILINE))


def test_the_service_may_write_where_its_settings_point(usr):
    values = settings_of(usr, "histoned")
    settings = tomllib.loads((usr.parent / values["ExecStart"].split()[-1][1:]).read_text())
    assert [settings["data-dir"], str(Path(settings["master-key-file"]).parent)] == [
        f"/var/lib/{name}" for name in values["StateDirectory"].split()
    ]
    assert settings["listen"] == [f"unix:/run/{values['RuntimeDirectory']}/histone.sock"]


def test_the_gateway_serves_a_link_with_the_packaged_settings(usr, portal, tmp_path):
    unit, server, port = (
        settings_of(usr, "histone-gateway"),
        portal.cohort.store.server,
        free_port(),
    )
    file = usr.parent / unit["EnvironmentFile"][1:]
    assert unit["EnvironmentFile"] in (usr.parent / "DEBIAN/conffiles").read_text().split()
    assert file.stat().st_mode & 0o777 == 0o600
    https, login = server.authority.issue("127.0.0.1"), server.variables("cert:gateway")
    portal.cohort.cli("role", "bind", "cert:gateway", "download")
    (tmp_path / "https.crt").write_bytes(https.pem)
    (tmp_path / "https.key").write_bytes(https.key)
    for name, variable in {
        "server-ca.crt": "CA",
        "client.crt": "CERT",
        "client.key": "KEY",
    }.items():
        shutil.copy(login[f"HISTONE_TLS_{variable}"], tmp_path / name)
    text = file.read_text()
    for packaged, here in {
        "/etc/histone/gateway": tmp_path,
        "/srv/bodies": portal.cohort.bodies,
        "localhost:8443": server.tcp_address,
        "0.0.0.0:443": f"127.0.0.1:{port}",
    }.items():
        assert packaged in text
        text = text.replace(packaged, str(here))
    portal.cohort.publish([portal.cohort.upload("A", "a.txt")])
    link = portal.link("A").replace(portal.gateway.url, f"https://127.0.0.1:{port}")
    command = ["/bin/sh", "-ac", f"{text}\nexec {unit['ExecStart']}"]
    with subprocess.Popen(command, env={"PATH": f"{usr}/bin"}) as gateway:
        try:
            patiently = ["--retry", "20", "--retry-delay", "1", "--retry-connrefused"]
            run(
                "curl",
                "-f",
                *patiently,
                "--cacert",
                server.ca_file,
                "-o",
                tmp_path / "got",
                link,
                env={"PATH": os.environ["PATH"]},
            )
        finally:
            gateway.terminate()
    assert oracle.decrypt((tmp_path / "got").read_bytes(), portal.cohort.researcher) == b"genome"


def test_the_gateway_is_not_enabled_and_is_kept_from_the_servers_files(usr):
    gateway, server = settings_of(usr, "histone-gateway"), settings_of(usr, "histoned")
    postinst = (usr.parent / "DEBIAN/postinst").read_text()
    assert not re.search(r"(systemctl|deb-systemd-\w+) (enable|preset|start|restart)", postinst)
    assert not list(usr.parent.rglob("*.wants"))
    assert re.findall(r"^add_user (\S+)", postinst, re.MULTILINE) == [
        server["User"],
        gateway["User"],
    ]
    folders = [f"-/var/lib/{name}" for name in server["StateDirectory"].split()]
    assert gateway["InaccessiblePaths"].split() == [*folders, f"-/run/{server['RuntimeDirectory']}"]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
@pytest.mark.parametrize("name", ["histoned.service", "histone-gateway.service"])
def test_systemd_accepts_the_unit_and_finds_it_confined(usr, tmp_path, name):
    text = (usr / "lib/systemd/system" / name).read_text()
    unit = tmp_path / name
    unit.write_text(text.replace("ExecStart=", f"ExecStart={usr}/bin/"))
    assert unit.name not in run("systemd-analyze", "verify", "--man=no", unit)
    run("systemd-analyze", "security", "--offline=true", "--threshold=15", unit)


def test_every_man_page_renders_with_all_its_commands_options(usr):
    pages = {page.name.removesuffix(".1.gz") for page in (usr / "share/man/man1").iterdir()}
    pending = [["histone"], ["histoned"], ["histone-gateway"]]
    for words in pending:
        help_text = run(usr / "bin" / words[0], *words[1:], "--help")
        for listing in re.findall(r"ommands:\n((?:  .*\n)+)", help_text):
            pending += [[*words, name] for name in re.findall(r"^  (\S+)", listing, re.MULTILINE)]
        page = usr / f"share/man/man1/{'-'.join(words)}.1.gz"
        rendered = run("sh", "-c", 'zcat "$0" | groff -man -ww -Tascii -P-cbou', page)
        assert "troff:" not in rendered  # How its warnings begin.
        assert set(re.findall(r"--[\w-]+", help_text)) <= set(re.findall(r"--[\w-]+", rendered))
    assert pages == {"-".join(words) for words in pending}
    assert {"histone-key-import", "histoned-serve"} <= pages


COMPLETIONS = [
    ("histone rew", ["rewrap"]),
    ("histone key im", ["import"]),
    ("histone --server key --json key im", ["import"]),
    ("histone key import --pass", ["--passphrase-file"]),
    ("histone decrypt --serv", ["--server"]),
    ("histoned serve --data-d", ["--data-dir"]),
    ("histone-gateway --beh", ["--behind-proxy"]),
]


@pytest.mark.parametrize(
    ("line", "expected"),
    [*COMPLETIONS, ("histone --tls-ca rew", []), ("histone decrypt rew", [])],
)
def test_bash_completes(usr, line, expected):
    script = """source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        [[ $(complete -p "$1") =~ -F\\ ([^ ]+) ]] && "${BASH_REMATCH[1]}"; echo "${COMPREPLY[@]}"
    """
    words = line.split()
    completion = usr / "share/bash-completion/completions" / words[0]
    assert run("bash", "-c", script, completion, *words).split() == expected


def test_zsh_completes(usr, tmp_path):
    """Types each line and a tab at an interactive shell, in which the programs only echo."""
    (tmp_path / ".zshrc").write_text(f"""fpath=({usr}/share/zsh/vendor-completions $fpath)
        autoload compinit; compinit -u -D
        histone histoned histone-gateway() {{ echo $@[-1] >>completed }}""")
    script = """zmodload zsh/zpty; zpty shell zsh -d -i
        for line; do zpty -w shell $line$'\\t'; done
        zpty -w shell exit; zpty -r shell"""
    lines = [line for line, _ in COMPLETIONS]
    env = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "TERM": "vt100"}
    run("zsh", "-fc", script, "-", *lines, env=env, cwd=tmp_path, timeout=60)
    assert (tmp_path / "completed").read_text().split() == [word for _, (word,) in COMPLETIONS]


@pytest.fixture
def build_outside(tmp_path, cli, archive, rng):
    """Builds a copy of the outside project, checks its programs and returns its build folder."""

    def build(*settings):
        source = shutil.copytree(Path(__file__).parent / "outside", tmp_path / "outside")
        folder = tmp_path / "build"
        absent = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in NOT_FOR_THE_CLIENT]
        run("cmake", "-G", "Ninja", "-S", source, "-B", folder, *absent, *settings)
        run("ninja", "-C", folder, "-j", os.environ.get("HISTONE_JOBS", str(os.cpu_count())))

        content = rng.randbytes(200_000)
        cli("encrypt", "--to-key", "archive", "-o", tmp_path / "in.c4gh", data=content)
        run(folder / "decrypt", tmp_path / "in.c4gh", tmp_path / "out", env=cli.env)
        assert (tmp_path / "out").read_bytes() == content

        seed = rng.randbytes(32)
        public = bytes(SigningKey(seed).verify_key)
        assert run(folder / "bdap_round_trip", public.hex(), seed.hex(), "ACGT") == "ACGT"
        return folder

    return build


def test_a_project_finds_the_installed_libraries(usr, build_outside):
    folder = build_outside(f"-DCMAKE_PREFIX_PATH={usr}")
    assert f"histone_DIR:PATH={usr}/" in (folder / "CMakeCache.txt").read_text()


@pytest.mark.skipif(
    "HISTONE_GIT_URL" not in os.environ, reason="compiles the client again: ./dev fetch-content"
)
def test_a_project_fetches_the_client_alone(build_outside):
    folder = build_outside(
        f"-DHISTONE_GIT_URL={os.environ['HISTONE_GIT_URL']}",
        f"-DHISTONE_GIT_TAG={os.environ['HISTONE_GIT_TAG']}",
    )
    commands = run("ninja", "-C", folder, "-t", "commands")
    assert "-Werror" not in commands
    compiled = set(re.findall(r"-c \S+/histone-src/(\w+)/", commands))
    assert compiled == {"base", "client", "crypto", "formats", "genomics", "proto", "sdk"}
    assert "/client/cli/" not in commands
    assert "HTSLIB_LIBRARY" not in (folder / "CMakeCache.txt").read_text()
