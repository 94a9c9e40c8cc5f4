package io.pcc.cache.store;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import java.io.IOException;
import java.io.InputStream;
import java.sql.SQLException;
import org.sqlite.util.LibraryLoaderUtil;

/**
 * Has SQLite's driver load its native library from memory. Left to itself, it unpacks that into the
 * temporary directory, where a killed process leaves it for good.
 */
final class SqliteLibrary {
  private static final String DIRECTORY = "org.sqlite.lib.path";
  private static final String NAME = "org.sqlite.lib.name";

  private SqliteLibrary() {}

  /** SQLite opens a database by its directory's path, which must still lead there. */
  static String urlOf(Descriptor directory, BytePath name) throws SQLException {
    try (Descriptor byPath = Descriptor.open(Entries.pathOf(directory), O_PATH)) {
      if (byPath.stat().isOfSameFile(directory.stat())) {
        return "jdbc:sqlite:" + directory.procPath().resolve(name);
      }
    } catch (ErrnoException e) {
      // The same as if another directory were there.
    }
    throw new SQLException("its directory is no longer at its path");
  }

  /** Call before the first connection. If it fails, the driver goes its own way. */
  static synchronized void offer() {
    if (System.getProperty(DIRECTORY) != null) {
      return;
    }
    String resource =
        LibraryLoaderUtil.getNativeLibResourcePath() + "/" + LibraryLoaderUtil.getNativeLibName();
    try (InputStream library = LibraryLoaderUtil.class.getResourceAsStream(resource);
        Descriptor file = Descriptor.inMemory()) {
      if (library != null) {
        file.write(library.readAllBytes(), 0);
        // It stays open, since the loader knows a library by its path.
        System.setProperty(NAME, Integer.toString(file.retain().number()));
        System.setProperty(DIRECTORY, "/proc/self/fd");
      }
    } catch (IOException e) {
      // Opening the index says what is wrong, if anything is.
    }
  }
}
