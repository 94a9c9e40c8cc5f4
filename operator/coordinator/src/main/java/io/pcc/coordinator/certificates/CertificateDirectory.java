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

/** A CA on disk, and beside it one directory per issued certificate, in the layout that {@link Tls} reads. */
public final class CertificateDirectory {
  private static final String AUTHORITY_KEY = "ca.key";

  private final Path top;
  private final Authority authority;

  /** Creates the CA, unless the directory has one. */
  public CertificateDirectory(Path top) throws GeneralSecurityException, IOException {
    this.top = top;
    Path own = top.resolve("authority");
    if (!Files.exists(own)) {
      Authority.Issued made = Authority.create(Instant.now()).own();
      write(own, Map.of(Tls.AUTHORITY, made.certificate(), AUTHORITY_KEY, made.key()));
    }
    authority =
        new Authority(
            new Authority.Issued(
                Files.readString(own.resolve(Tls.AUTHORITY)),
                Files.readString(own.resolve(AUTHORITY_KEY))));
  }

  /** The directory of that identity's files. An existing directory is left unchanged. */
  public Path provide(Identity identity) throws GeneralSecurityException, IOException {
    Path directory =
        identity.role() == Identity.Role.NODE
            ? top.resolve("nodes").resolve(identity.name())
            : top.resolve(identity.role().word());
    if (!Files.exists(directory)) {
      Authority.Issued issued = authority.issue(identity, Authority.LIFE);
      write(
          directory,
          Map.of(
              Tls.AUTHORITY,
              authority.own().certificate(),
              Tls.CERTIFICATE,
              issued.certificate(),
              Tls.KEY,
              issued.key()));
    }
    return directory;
  }

  /** Creates the directory atomically, with a temporary directory's owner-only permissions. */
  private static void write(Path directory, Map<String, String> files) throws IOException {
    Path draft =
        Files.createTempDirectory(
            Files.createDirectories(requireNonNull(directory.toAbsolutePath().getParent())),
            ".draft");
    for (Map.Entry<String, String> file : files.entrySet()) {
      Files.writeString(
          Files.createFile(
              draft.resolve(file.getKey()),
              PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-------"))),
          file.getValue());
    }
    Files.move(draft, directory, StandardCopyOption.ATOMIC_MOVE);
  }
}
