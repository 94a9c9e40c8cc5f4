package io.pcc.cluster;

import io.pcc.cache.origin.FileId;
import io.pcc.protocol.Key;
import io.pcc.protocol.Location;
import java.util.List;

/** Converts between file ids and lease keys, which have the same bits. */
final class Keys {
  private Keys() {}

  static Key of(FileId file) {
    return new Key(file.high(), file.low());
  }

  static FileId fileOf(Key key) {
    return new FileId(key.high(), key.low());
  }

  static Location of(List<FileId> directories) {
    return Location.of(directories.stream().map(Keys::of).toArray(Key[]::new));
  }
}
