package io.pcc.cache.ledger;

import io.pcc.fuse.Kernel;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;

/** Records each backing id in the takeover tables. The kernel can't list the ids, and a leaked id holds its file open forever. */
public record RecordingKernel(Kernel kernel, Ledger ledger) implements Kernel {
  @Override
  public boolean supportsPassthrough() {
    return kernel.supportsPassthrough();
  }

  @Override
  public int registerBacking(Descriptor file) throws ErrnoException {
    int id = kernel.registerBacking(file);
    ledger.addBacking(id);
    return id;
  }

  @Override
  public void unregisterBacking(int backingId) {
    kernel.unregisterBacking(backingId);
    ledger.removeBacking(backingId);
  }

  @Override
  public boolean invalidateAttributes(long node) {
    return kernel.invalidateAttributes(node);
  }

  @Override
  public void invalidatePages(long node) {
    kernel.invalidatePages(node);
  }

  @Override
  public void growTo(long node, long size, boolean hasPageCache) {
    kernel.growTo(node, size, hasPageCache);
  }

  @Override
  public boolean refreshAttributes(long inode, List<Integer> processes) {
    return kernel.refreshAttributes(inode, processes);
  }

  @Override
  public void prune(List<Long> nodes) {
    kernel.prune(nodes);
  }
}
