package io.pcc.daemon.host;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import com.google.protobuf.MessageLite;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.util.Map;
import java.util.TreeMap;

/** A directory of small files, each of which is replaced atomically. */
public final class RecordFiles {
  public static final int FORMAT = 1;
  private static final BytePath TEMP_FILE = BytePath.of(".draft");

  private final Descriptor directory;
  private final boolean durable;

  /**
   * {@code durable}: whether the records must survive a power failure, and not only a process exit.
   */
  public RecordFiles(BytePath path, boolean durable) throws ErrnoException {
    Directories.make(path);
    this.directory = Descriptor.open(path, O_RDONLY | O_DIRECTORY);
    this.durable = durable;
  }

  public Map<String, byte[]> readAll() throws ErrnoException {
    Map<String, byte[]> all = new TreeMap<>();
    for (BytePath name : DirectoryReader.names(directory)) {
      if (!name.equals(TEMP_FILE)) {
        try (Descriptor file = DirectoryOps.open(directory, name, O_RDONLY)) {
          all.put(name.text(), file.readAll());
        }
      }
    }
    return all;
  }

  public synchronized void write(String name, MessageLite record) throws ErrnoException {
    try (Descriptor file = DirectoryOps.open(directory, TEMP_FILE, O_CREAT | O_TRUNC | O_WRONLY)) {
      file.write(record.toByteArray(), 0);
      if (durable) {
        file.sync();
      }
    }
    DirectoryOps.rename(directory, TEMP_FILE, directory, BytePath.of(name), 0);
    if (durable) {
      directory.sync();
    }
  }

  public void delete(String name) throws ErrnoException {
    DirectoryOps.unlinkIfPresent(directory, BytePath.of(name));
  }
}
