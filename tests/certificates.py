"""A certificate authority of the tests' own."""

from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

HOST = "results.test"


def write_certificates(folder):
    """Writes ca.pem, and server.pem and server.key, which it has signed for HOST."""
    keys = {name: ec.generate_private_key(ec.SECP256R1()) for name in ("ca", "server")}
    names = {name: x509.Name.from_rfc4514_string(f"CN={name}") for name in keys}
    extensions = {"ca": x509.BasicConstraints(True, None), "server": x509.SubjectAlternativeName([x509.DNSName(HOST)])}
    now, day, pem = datetime.now(UTC), timedelta(days=1), serialization.Encoding.PEM
    for name, key in keys.items():
        draft = x509.CertificateBuilder(
            names["ca"], names[name], key.public_key(), x509.random_serial_number(), now - day, now + day
        )
        signed = draft.add_extension(extensions[name], critical=False).sign(keys["ca"], hashes.SHA256())
        (folder / f"{name}.pem").write_bytes(signed.public_bytes(pem))
    secret = keys["server"].private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "server.key").write_bytes(secret)
