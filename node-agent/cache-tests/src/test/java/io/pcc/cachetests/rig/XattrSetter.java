package io.pcc.cachetests.rig;

import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;

/** The system call {@code setxattr}. */
public final class XattrSetter {
  private XattrSetter() {}

  public static void set(Vfs files, String path, String name, byte[] value) throws ErrnoException {
    files.request(
        () -> {
          long nodeId = FileSystem.ROOT;
          for (BytePath step : BytePath.of(path).names()) {
            nodeId = files.kernel.lookup(files.caller, new FileSystem.Dentry(nodeId, step), false);
          }
          files.fileSystem.setXattr(files.caller, nodeId, BytePath.of(name), value, 0);
          return files.kernel.invalidateAttributes(nodeId);
        });
  }
}
