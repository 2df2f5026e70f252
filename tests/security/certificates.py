"""Throwaway certificates, made with the openssl command."""

import subprocess

from tests.programs import need

KEY_PASSWORD = "s3cret-of-the-key"


def make_certificates(folder):
    """Writes NAME.pem and NAME.key. `ca` signs `server` and `client`; `stranger` signs itself.

    The server's is good for 127.0.0.1 only. `locked.key` is the client's key, encrypted.
    """

    def openssl(command):
        arguments = [need("openssl"), *command.split()]
        subprocess.run(arguments, cwd=folder, check=True, capture_output=True)

    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name, options in {
        "ca": "-addext keyUsage=keyCertSign",
        "stranger": "",
        "server": f"{signed} -addext subjectAltName=IP:127.0.0.1",
        "client": signed,
    }.items():
        openssl(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
            f"-subj /CN={name} -keyout {name}.key -out {name}.pem {options}"
        )
    openssl(f"pkey -in client.key -aes256 -passout pass:{KEY_PASSWORD} -out locked.key")
    return folder
