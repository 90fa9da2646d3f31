"""Encryption. spec/encryption.md has the format.

All the cryptography is in `cipher`, which seals records, and `slots`, which wraps the archive key.
`keyring` holds what the caller gave, and `secrets` reads it.
"""
