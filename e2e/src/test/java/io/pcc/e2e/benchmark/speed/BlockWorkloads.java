package io.pcc.e2e.benchmark.speed;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Function;

/** Reads and writes within large files. */
final class BlockWorkloads {
  /** Random reads cover only this fraction of the file, so that few hit the page cache. */
  private static final int RANDOM_READ_DIVISOR = 16;

  private final Fixtures fixtures;
  private final Scale scale;
  private final Fio fio;

  BlockWorkloads(Fixtures fixtures, Fio fio) {
    this.fixtures = fixtures;
    this.scale = fixtures.scale;
    this.fio = fio;
  }

  Workload.Factory sequentialRead(String block, int threads) {
    return readFromDisk(1, partsOfOneFile(threads), "--rw=read", "--bs=" + block);
  }

  /**
   * Each thread has a file of its own, since fio maps a file from its start, whatever the offset.
   */
  Workload.Factory mappedRead(int threads) {
    Function<Path, List<String>> files =
        copy ->
            List.of(
                "--directory=" + copy.resolve(DataSet.name(0)).getParent(),
                "--filename_format=f$jobnum",
                "--numjobs=" + threads,
                "--size=" + scale.warmBytes() / threads);
    return readFromDisk(threads, files, "--rw=read", "--ioengine=mmap", "--bs=64k");
  }

  Workload.Factory randomRead(int threads) {
    long each = scale.warmBytes() / threads / RANDOM_READ_DIVISOR;
    return readFromDisk(
        1, partsOfOneFile(threads), "--rw=randread", "--bs=4k", "--io_size=" + each, runtime());
  }

  Workload.Factory write(Function<Subject, Storage> storageOf, String block, int threads) {
    return (subject, _, _) -> {
      Storage storage = storageOf.apply(subject);
      return new Workload.Trial(
          storage.setup(),
          _ -> {
            Path directory = fixtures.newDirectory(storage);
            Sample sample = fio.write(directory, scale.largeBytes(), block, threads);
            Fio.checkWritten(directory, scale.largeBytes());
            storage.discard(directory);
            return List.of(sample);
          });
    };
  }

  Workload.Factory cachedRead() {
    return (subject, _, _) -> {
      DataSet data = fixtures.data(DataSet.Shape.large(scale.cachedBytes()));
      Path copy = fixtures.warmCopy(subject, data);
      return new Workload.Trial(
          fixtures.storage(subject).setup(),
          _ -> {
            data.check(copy);
            return List.of(burst(copy.resolve(DataSet.name(0)), "--rw=randread", "--readonly"));
          });
    };
  }

  Workload.Factory cachedWrite() {
    return (subject, _, _) -> {
      Storage storage = fixtures.storage(subject);
      return new Workload.Trial(
          storage.setup(),
          _ -> {
            Path directory = fixtures.newDirectory(storage);
            Path file = directory.resolve("file");
            Shell.bash("head -c \"$2\" /dev/zero > \"$1\"", file, scale.cachedBytes());
            Sample sample = burst(file, "--rw=randwrite", Fio.PATTERN);
            // fio writes no block twice before it has written them all.
            assertThat(Long.parseLong(Shell.bash("tr -d '\\0' < \"$1\" | wc -c", file)))
                .as("the bytes that are no longer zero")
                .isEqualTo(Math.min(sample.bytes(), scale.cachedBytes()));
            storage.discard(directory);
            return List.of(sample);
          });
    };
  }

  private Sample burst(Path file, Object... options) throws IOException {
    return fio.run("--filename=" + file, "--bs=4k", "--time_based", runtime(), options);
  }

  private String runtime() {
    return "--runtime=" + scale.burst().toMillis() + "ms";
  }

  private Function<Path, List<String>> partsOfOneFile(int threads) {
    long part = scale.warmBytes() / threads;
    return copy ->
        List.of(
            "--filename=" + copy.resolve(DataSet.name(0)),
            "--numjobs=" + threads,
            "--size=" + part,
            "--offset_increment=" + part);
  }

  /**
   * {@code splitOptions} returns the fio options that divide a subject's files among the threads.
   */
  private Workload.Factory readFromDisk(
      int files, Function<Path, List<String>> splitOptions, Object... options) {
    return (subject, _, _) -> {
      Path copy =
          fixtures.warmCopy(
              subject, fixtures.data(new DataSet.Shape(files, scale.warmBytes() / files)));
      return new Workload.Trial(
          fixtures.storage(subject).setup(),
          _ -> {
            PageCache.drop();
            long before = PageCache.bytesReadIn();
            Sample sample = fio.run("--readonly", splitOptions.apply(copy), options);
            assertThat(PageCache.bytesReadIn() - before)
                .as("the bytes that came from a disk")
                .isGreaterThan(sample.bytes() * 9 / 10);
            return List.of(sample);
          });
    };
  }
}
