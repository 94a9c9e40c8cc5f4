package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.ENAMETOOLONG;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.RemoteFile;
import io.pcc.fuse.sys.Stat;
import io.pcc.objects.store.Found;
import io.pcc.objects.store.ObjectVersion;
import java.util.UUID;

/** The keys that begin with one path. The root directory's key is empty. */
record Directory(Server server, Names names, RangeReader reader, String key, long seenAt)
    implements RemoteFile {
  private static final int NAME_MAX = 255;

  static boolean isFileName(BytePath name) {
    String text = name.text();
    return !name.isEmpty()
        && !name.isDots()
        && name.length() <= NAME_MAX
        && text.indexOf('/') < 0
        && text.indexOf('\0') < 0;
  }

  /** The prefix of the keys in this directory. */
  String prefix() {
    return key.isEmpty() ? "" : key + "/";
  }

  @Override
  public UUID identity() {
    return Identities.of(key, Found.Bare.DIRECTORY);
  }

  @Override
  public Stat stat() {
    return Identities.statOf(identity(), Found.Bare.DIRECTORY);
  }

  @Override
  public RemoteFile open(BytePath name) throws ErrnoException {
    if (!isFileName(name)) {
      throw new ErrnoException(name.length() > NAME_MAX ? ENAMETOOLONG : ENOENT);
    }
    String child = prefix() + name.text();
    Names.Answer answer = names.find(child);
    if (answer.found() instanceof ObjectVersion version) {
      return new ObjectFile(reader, child, version, answer.askedAt());
    }
    if (answer.found() == Found.Bare.DIRECTORY) {
      return new Directory(server, names, reader, child, answer.askedAt());
    }
    throw new ErrnoException(ENOENT);
  }

  @Override
  public boolean knows(BytePath name) {
    return names.recent(prefix() + name.text()) != null;
  }

  @Override
  public Listing list() {
    return new PagedListing(this);
  }
}
