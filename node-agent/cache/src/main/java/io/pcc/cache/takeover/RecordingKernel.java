package io.pcc.cache.takeover;

import io.pcc.fuse.Kernel;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;

/**
 * Records each backing id in the takeover tables. The kernel can't list the ids, and a leaked id
 * holds its file open forever.
 */
public record RecordingKernel(Kernel kernel, TakeoverTables takeoverTables) implements Kernel {
  @Override
  public boolean supportsPassthrough() {
    return kernel.supportsPassthrough();
  }

  @Override
  public int registerBacking(Descriptor file) throws ErrnoException {
    int id = kernel.registerBacking(file);
    takeoverTables.addBacking(id);
    return id;
  }

  @Override
  public void unregisterBacking(int backingId) {
    kernel.unregisterBacking(backingId);
    takeoverTables.removeBacking(backingId);
  }

  @Override
  public boolean invalidateAttributes(long nodeId) {
    return kernel.invalidateAttributes(nodeId);
  }

  @Override
  public void invalidatePages(long nodeId) {
    kernel.invalidatePages(nodeId);
  }

  @Override
  public void invalidateEntry(long directory, BytePath name) {
    kernel.invalidateEntry(directory, name);
  }

  @Override
  public void growTo(long nodeId, long size, boolean hasPageCache) {
    kernel.growTo(nodeId, size, hasPageCache);
  }

  @Override
  public boolean refreshAttributes(long ino, List<Integer> processes) {
    return kernel.refreshAttributes(ino, processes);
  }

  @Override
  public void prune(List<Long> nodeIds) {
    kernel.prune(nodeIds);
  }
}
