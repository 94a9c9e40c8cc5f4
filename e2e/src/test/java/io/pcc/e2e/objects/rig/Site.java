package io.pcc.e2e.objects.rig;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.FileTime;
import java.nio.file.attribute.UserDefinedFileAttributeView;
import java.time.Instant;
import java.util.List;

/**
 * One test's objects on {@link S3Proxy} or {@link Nginx}, behind a {@link TcpRelay} of their own.
 */
public final class Site {
  /** Both kinds of origin, for parameterized tests. */
  public enum Kind {
    S3,
    HTTP;

    public Site site(Rig rig) throws IOException {
      return this == S3 ? S3Proxy.site(rig) : Nginx.site(rig);
    }
  }

  private static final Instant FIRST_CHANGE = Instant.parse("2020-01-01T00:00:00Z");

  public final String url;

  /** The directory that the server reads. */
  public final Path files;

  public final TcpRelay relay;

  /** The flags that the command needs in addition to the URL. */
  public final List<String> flags;

  private final Rig rig;
  private int changes;

  Site(Rig rig, String url, Path files, TcpRelay relay, List<String> flags) {
    this.rig = rig;
    this.url = url;
    this.files = files;
    this.relay = relay;
    this.flags = flags;
    rig.onClose(() -> Shell.run("rm", "-rf", "--one-file-system", files));
    rig.onClose(relay::close);
  }

  public PccMount mount(Object... extraFlags) {
    return rig.mountUrl(url, files, rig.path("cache"), false, flags, extraFlags);
  }

  /** Mounts in the background, with a keeper. */
  public PccMount mountWithKeeper(Object... extraFlags) {
    return rig.mountUrl(url, files, rig.path("cache"), true, flags, extraFlags);
  }

  /** Creates or replaces an object, with unique random data. */
  public byte[] put(String key, int length) throws IOException {
    return put(key, Data.randomBytes(length, 31L * key.hashCode() + changes));
  }

  public byte[] put(String key, byte[] content) throws IOException {
    publish(Files.write(newTempFile(), content), key);
    return content;
  }

  /** Creates a sparse object of zeros. */
  public void putSparse(String key, long length) throws IOException {
    Path tempFile = newTempFile();
    try (RandomAccessFile file = new RandomAccessFile(tempFile.toFile(), "rw")) {
      file.setLength(length);
    }
    publish(tempFile, key);
  }

  public void delete(String key) throws IOException {
    Files.delete(files.resolve(key));
  }

  /** A file to fill, and then to {@link #publish}. */
  public Path newTempFile() throws IOException {
    return Files.createTempFile(files.getParent(), "draft", "");
  }

  /** nginx derives its ETag from the mtime in seconds, and S3Proxy stores its ETag in an xattr. */
  public void publish(Path tempFile, String key) throws IOException {
    changes++;
    Files.getFileAttributeView(tempFile, UserDefinedFileAttributeView.class)
        .write("user.content-md5", ByteBuffer.wrap(Data.randomBytes(16, changes)));
    Files.setLastModifiedTime(tempFile, FileTime.from(FIRST_CHANGE.plusSeconds(changes)));
    Path file = files.resolve(key);
    Files.createDirectories(file.getParent());
    Files.move(tempFile, file, StandardCopyOption.ATOMIC_MOVE);
  }
}
