package io.pcc.e2e.benchmark.speed;

import static io.pcc.e2e.benchmark.speed.Subject.LINK;
import static io.pcc.e2e.benchmark.speed.Subject.NO_PASSTHROUGH;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.objects.rig.Site;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;

/** Reads of large objects, through a 1 Gbit relay that delays each request by 20 ms. */
final class HttpWorkloads {
  private static final long GIGABIT = 125_000_000;
  private static final Duration DELAY = Duration.ofMillis(20);
  private static final String CURL = "curl -fsS --noproxy '*' \"$1\"";
  private static final String DD = "dd if=\"$1\" bs=1M status=none";

  /** The script prints the object whose path or URL is {@code $1}. */
  private record Reader(String setup, String script, String prefix) {
    Timing time(String key) {
      return Timing.ofScript(Path.of("/"), script + " > /dev/null", prefix + key).timing();
    }

    String checksum(String key) {
      return Shell.bash(script + " | cksum", prefix + key);
    }
  }

  private final int bytes;

  HttpWorkloads(Scale scale) {
    bytes = Math.toIntExact(scale.largeBytes());
  }

  /** Returns a sample for the first read, and with {@code reread} one for the second. */
  Workload.Factory read(Site.Kind kind, String rule, boolean reread) {
    return (subject, passes, rig) -> {
      // curl can't sign S3's requests, and the link is the same.
      Site site = (subject == LINK ? Site.Kind.HTTP : kind).site(rig);
      site.put("object", bytes);
      Path object = site.files.resolve("object");
      for (int number = 0; number < passes; number++) {
        Files.createLink(site.files.resolve("object" + number), object);
      }
      String checksum = Shell.bash("cksum < \"$1\"", object);
      site.relay.limit(GIGABIT);
      site.relay.delay(DELAY);
      Reader reader = reader(subject, rig, site, rule);
      return new Workload.Trial(
          reader.setup(),
          number -> {
            String key = "object" + number;
            PageCache.flush();
            site.relay.resetCounts();
            Sample cold = new Sample(reader.time(key), 1, bytes);
            NetworkWorkloads.checkTransferred(site.relay.bytes(), bytes);
            PageCache.flush();
            // The bare link has no cache, so its one sample is the baseline of both rows.
            Sample warm = reread && subject != LINK ? new Sample(reader.time(key), 1, bytes) : cold;
            if (number == 0 || (reread && subject != LINK)) {
              assertThat(reader.checksum(key)).as("the checksum and size").isEqualTo(checksum);
            }
            return reread ? List.of(cold, warm) : List.of(cold);
          });
    };
  }

  private static Reader reader(Subject subject, Rig rig, Site site, String rule)
      throws IOException {
    return switch (subject) {
      case LINK -> new Reader("one GET from nginx, by curl", CURL, site.url);
      case PCC ->
          new Reader(
              PccNode.version() + ", alone: --rule " + rule,
              DD,
              site.mountWithKeeper("--rule", rule).point + "/");
      case RCLONE -> {
        Rclone rclone = Rclone.over(rig, site);
        // rclone requests every object in a directory on the first access to that directory.
        rclone.awaitVisible(Instant.now());
        yield new Reader(rclone.setup(), DD, rclone.root() + "/");
      }
      case XCACHE -> {
        Xcache xcache = new Xcache(rig, site);
        yield new Reader(xcache.setup, CURL, xcache.url);
      }
      case DISK, ORIGIN, TRUSTED, NO_PASSTHROUGH ->
          throw new IllegalArgumentException(subject + " reads no web server");
    };
  }
}
