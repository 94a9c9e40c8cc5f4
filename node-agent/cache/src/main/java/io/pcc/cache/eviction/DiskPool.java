package io.pcc.cache.eviction;

import io.pcc.cache.fetch.Fetcher;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Usage;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;

/**
 * Disks whose copies count against one limit: all usable disks against the cache's size, or one
 * disk against its own space.
 *
 * @param expectedBytes how much a writer that is about to start is expected to write
 */
record DiskPool(
    List<Disk> disks, long maxBytes, long expectedBytes, Fetcher fetcher, Headroom headroom) {

  /** A disk whose statfs fails counts as having no free space. */
  Space space() {
    Usage usage = usage();
    long attainable = usage.diskBytes();
    long inodes = usage.files();
    Set<Integer> devices = new HashSet<>();
    for (Disk disk : disks) {
      // Space reserved for fetches is counted as used, but the disk still shows it as free.
      attainable -= fetcher.unwrittenBytes(disk);
      try {
        Descriptor root = disk.directory().root();
        if (disks.size() == 1 || devices.add(root.stat().device())) {
          FileSystemStat free = FileSystemStat.of(root);
          attainable += free.availableBytes();
          inodes += free.inodes() == 0 ? Long.MAX_VALUE >> 8 : free.freeInodes();
        }
      } catch (ErrnoException e) {
        disk.health().report(e);
      }
    }
    long ceiling =
        disks.size() == 1
            ? attainable - headroom.of(disks.getFirst(), attainable, expectedBytes)
            : Long.MAX_VALUE;
    return new Space(
        usage.diskBytes(), Math.clamp(attainable, 0, maxBytes), ceiling, usage.files(), inodes);
  }

  Usage usage() {
    return disks.stream().map(Disk::usage).reduce(Usage.NONE, Usage::plus);
  }

  Usage usageOf(String tenant) {
    return disks.stream().map(disk -> disk.usageOf(tenant)).reduce(Usage.NONE, Usage::plus);
  }

  List<String> tenants(Predicate<String> filter) {
    return disks.stream()
        .flatMap(disk -> disk.usageByTenant().keySet().stream())
        .distinct()
        .filter(filter)
        .toList();
  }
}
