package io.pcc.cache.store;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import java.io.IOException;
import java.io.InputStream;
import java.sql.SQLException;
import org.sqlite.util.LibraryLoaderUtil;

/**
 * Makes SQLite's driver load its native library from memory. By default the driver unpacks the
 * library into the temporary directory, where a killed process leaks it.
 */
final class SqliteLibrary {
  private static final String DIRECTORY = "org.sqlite.lib.path";
  private static final String NAME = "org.sqlite.lib.name";

  private SqliteLibrary() {}

  /** SQLite opens a database by path, so the directory must still be at its path. */
  static String urlOf(Descriptor directory, BytePath name) throws SQLException {
    try (Descriptor byPath = Descriptor.open(DirectoryOps.pathOf(directory), O_PATH)) {
      if (byPath.stat().isSameFile(directory.stat())) {
        return "jdbc:sqlite:" + directory.procPath().resolve(name);
      }
    } catch (ErrnoException e) {
      // Treated as if another directory were at the path.
    }
    throw new SQLException("its directory is no longer at its path");
  }

  /** Call before the first connection. On failure, the driver falls back to its default. */
  static synchronized void install() {
    if (System.getProperty(DIRECTORY) != null) {
      return;
    }
    String resource =
        LibraryLoaderUtil.getNativeLibResourcePath() + "/" + LibraryLoaderUtil.getNativeLibName();
    try (InputStream library = LibraryLoaderUtil.class.getResourceAsStream(resource);
        Descriptor file = Descriptor.memfd()) {
      if (library != null) {
        file.write(library.readAllBytes(), 0);
        // The fd stays open, since the loader identifies a library by its path.
        System.setProperty(NAME, Integer.toString(file.retain().fd()));
        System.setProperty(DIRECTORY, "/proc/self/fd");
      }
    } catch (IOException e) {
      // Opening the index reports any real problem.
    }
  }
}
