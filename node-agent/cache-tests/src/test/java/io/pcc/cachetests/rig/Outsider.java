package io.pcc.cachetests.rig;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Instant;
import java.util.List;
import java.util.stream.Stream;

/** Uses the origin's directory directly. */
public final class Outsider {
  /** The longest tick of the kernel's timestamps. */
  private static final long TICK_MILLIS = 10;

  public final Path root;

  Outsider(Path root) {
    this.root = root;
  }

  /**
   * The file's path, for a change. It waits until that change would give the file a new ctime,
   * which the cache takes for granted once the fake clock has moved on.
   */
  public Path toChange(String name) throws IOException {
    Path path = root.resolve(name);
    if (Files.exists(path)) {
      Instant settledAt =
          ((FileTime) Files.getAttribute(path, "unix:ctime"))
              .toInstant()
              .plusMillis(2 * TICK_MILLIS);
      Rig.await("the clock to tick", () -> Instant.now().isAfter(settledAt));
    }
    return path;
  }

  /** Creates or overwrites a file, with its directories, and returns the data. */
  public byte[] write(String name, byte[] data) throws IOException {
    Files.createDirectories(root.resolve(name).getParent());
    Files.write(toChange(name), data);
    return data;
  }

  public void write(String name, String text) throws IOException {
    write(name, text.getBytes(UTF_8));
  }

  public byte[] read(String name) throws IOException {
    return Files.readAllBytes(root.resolve(name));
  }

  public String readText(String name) throws IOException {
    return Files.readString(root.resolve(name));
  }

  /** The sorted names in a directory. */
  public List<String> list(String name) throws IOException {
    try (Stream<Path> names = Files.list(root.resolve(name))) {
      return names.map(path -> path.getFileName().toString()).sorted().toList();
    }
  }
}
