package io.pcc.coordinator.certificates;

import static java.util.Objects.requireNonNull;

import io.pcc.transport.Identity;
import io.pcc.transport.Tls;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.security.GeneralSecurityException;
import java.time.Instant;
import java.util.Map;

/**
 * A CA on disk, and beside it one directory per issued certificate, in the layout that {@link Tls}
 * reads.
 */
public final class CertificateDirectory {
  private static final String AUTHORITY_KEY = "ca.key";

  private final Path root;
  private final Authority authority;

  /** Creates the CA, unless the directory has one. */
  public CertificateDirectory(Path root) throws GeneralSecurityException, IOException {
    this.root = root;
    Path authorityDirectory = root.resolve("authority");
    if (!Files.exists(authorityDirectory)) {
      Authority.Issued created = Authority.create(Instant.now()).root();
      write(
          authorityDirectory,
          Map.of(Tls.AUTHORITY, created.certificate(), AUTHORITY_KEY, created.key()));
    }
    authority =
        new Authority(
            new Authority.Issued(
                Files.readString(authorityDirectory.resolve(Tls.AUTHORITY)),
                Files.readString(authorityDirectory.resolve(AUTHORITY_KEY))));
  }

  /** The directory of that identity's files. An existing directory is left unchanged. */
  public Path getOrIssue(Identity identity) throws GeneralSecurityException, IOException {
    Path directory =
        identity.role() == Identity.Role.NODE
            ? root.resolve("nodes").resolve(identity.name())
            : root.resolve(identity.role().label());
    if (!Files.exists(directory)) {
      Authority.Issued issued = authority.issue(identity, Authority.VALIDITY);
      write(
          directory,
          Map.of(
              Tls.AUTHORITY,
              authority.root().certificate(),
              Tls.CERTIFICATE,
              issued.certificate(),
              Tls.KEY,
              issued.key()));
    }
    return directory;
  }

  /** Creates the directory atomically, with a temporary directory's owner-only permissions. */
  private static void write(Path directory, Map<String, String> files) throws IOException {
    Path temporary =
        Files.createTempDirectory(
            Files.createDirectories(requireNonNull(directory.toAbsolutePath().getParent())),
            ".draft");
    for (Map.Entry<String, String> file : files.entrySet()) {
      Files.writeString(
          Files.createFile(
              temporary.resolve(file.getKey()),
              PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-------"))),
          file.getValue());
    }
    Files.move(temporary, directory, StandardCopyOption.ATOMIC_MOVE);
  }
}
