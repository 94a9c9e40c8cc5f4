package io.pcc.cache.namespace;

import io.pcc.cache.inode.Inode;
import io.pcc.fuse.sys.BytePath;

/** A name as a cache key. It uses the directory's nodeid, so that it keeps no inode alive. */
record DentryKey(long directory, BytePath name) {
  DentryKey(Inode.Name name) {
    this(name.directory().nodeId(), name.name());
  }
}
