package io.pcc.e2e.benchmark.speed;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Function;

/** Reads and writes within large files. */
final class BlockWorks {
  /** Random reads cover only this fraction of the file, so that few hit the page cache. */
  private static final int RANDOM_SHARE = 16;

  private final Stage stage;
  private final Scale scale;
  private final Fio fio;

  BlockWorks(Stage stage, Fio fio) {
    this.stage = stage;
    this.scale = stage.scale;
    this.fio = fio;
  }

  Work.Method sequentialRead(String block, int threads) {
    return fromTheDisk(1, partsOfOneFile(threads), "--rw=read", "--bs=" + block);
  }

  /**
   * Each thread has a file of its own, since fio maps a file from its start, whatever the offset.
   */
  Work.Method mappedRead(int threads) {
    Function<Path, List<String>> files =
        copy ->
            List.of(
                "--directory=" + copy.resolve(DataSet.name(0)).getParent(),
                "--filename_format=f$jobnum",
                "--numjobs=" + threads,
                "--size=" + scale.warmBytes() / threads);
    return fromTheDisk(threads, files, "--rw=read", "--ioengine=mmap", "--bs=64k");
  }

  Work.Method randomRead(int threads) {
    long each = scale.warmBytes() / threads / RANDOM_SHARE;
    return fromTheDisk(
        1, partsOfOneFile(threads), "--rw=randread", "--bs=4k", "--io_size=" + each, runtime());
  }

  Work.Method write(Function<Subject, Place> places, String block, int threads) {
    return (subject, _, _) -> {
      Place place = places.apply(subject);
      return new Work.Trial(
          place.setup(),
          _ -> {
            Path directory = stage.newDirectory(place);
            Sample sample = fio.write(directory, scale.largeBytes(), block, threads);
            Fio.checkWritten(directory, scale.largeBytes());
            place.discard(directory);
            return List.of(sample);
          });
    };
  }

  Work.Method cachedRead() {
    return (subject, _, _) -> {
      DataSet data = stage.data(DataSet.Shape.large(scale.cachedBytes()));
      Path copy = stage.warm(subject, data);
      return new Work.Trial(
          stage.place(subject).setup(),
          _ -> {
            data.check(copy);
            return List.of(burst(copy.resolve(DataSet.name(0)), "--rw=randread", "--readonly"));
          });
    };
  }

  Work.Method cachedWrite() {
    return (subject, _, _) -> {
      Place place = stage.place(subject);
      return new Work.Trial(
          place.setup(),
          _ -> {
            Path directory = stage.newDirectory(place);
            Path file = directory.resolve("file");
            Shell.bash("head -c \"$2\" /dev/zero > \"$1\"", file, scale.cachedBytes());
            Sample sample = burst(file, "--rw=randwrite", Fio.PATTERN);
            // fio writes no block twice before it has written them all.
            assertThat(Long.parseLong(Shell.bash("tr -d '\\0' < \"$1\" | wc -c", file)))
                .as("the bytes that are no longer zero")
                .isEqualTo(Math.min(sample.bytes(), scale.cachedBytes()));
            place.discard(directory);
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

  /** {@code splitOptions} returns the fio options that divide a subject's files among the threads. */
  private Work.Method fromTheDisk(
      int files, Function<Path, List<String>> shares, Object... options) {
    return (subject, _, _) -> {
      Path copy =
          stage.warm(subject, stage.data(new DataSet.Shape(files, scale.warmBytes() / files)));
      return new Work.Trial(
          stage.place(subject).setup(),
          _ -> {
            PageCache.drop();
            long before = PageCache.bytesReadIn();
            Sample sample = fio.run("--readonly", shares.apply(copy), options);
            assertThat(PageCache.bytesReadIn() - before)
                .as("the bytes that came from a disk")
                .isGreaterThan(sample.bytes() * 9 / 10);
            return List.of(sample);
          });
    };
  }
}
