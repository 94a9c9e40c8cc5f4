package io.pcc.e2e.objects.rig;

import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** S3Proxy over a directory, with one bucket. One instance serves the whole run. */
public final class S3Proxy {
  public static final String BUCKET = "bucket";
  public static final String REGION = "us-east-1";
  public static final String ACCESS_KEY = "test-access-key";
  public static final String SECRET_KEY = "test-secret-key";

  private static S3Proxy running;

  private final Path bucket;
  private final int port = Rig.freePort();

  private S3Proxy() throws IOException {
    Path directory = Rig.newScratch();
    bucket = Files.createDirectories(directory.resolve("data").resolve(BUCKET));
    Path properties =
        Files.write(
            directory.resolve("properties"),
            List.of(
                "s3proxy.endpoint=http://127.0.0.1:" + port,
                "s3proxy.authorization=aws-v4",
                "s3proxy.identity=" + ACCESS_KEY,
                "s3proxy.credential=" + SECRET_KEY,
                "jclouds.provider=filesystem",
                "jclouds.identity=unused",
                "jclouds.credential=unused",
                "jclouds.filesystem.basedir=" + bucket.getParent()));
    ServerProcess.start(
        directory,
        port,
        List.of("env", "AWS_EC2_METADATA_DISABLED=true", "LC_ALL=C.UTF-8"),
        Path.of(System.getProperty("java.home"), "bin", "java"),
        List.of("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx256m", "-jar"),
        Shell.CHECKOUT.resolve("e2e/target/s3proxy.jar"),
        "--properties",
        properties);
  }

  /** A new prefix in the bucket. The agents that the rig starts from now on have its keys. */
  public static Site site(Rig rig) throws IOException {
    S3Proxy server = get();
    Path files = Files.createTempDirectory(server.bucket, "prefix");
    TcpRelay relay = new TcpRelay(server.port);
    useKeys(rig, SECRET_KEY);
    List<String> flags =
        List.of("--endpoint", "http://127.0.0.1:" + relay.port(), "--region", REGION);
    return new Site(rig, "s3://" + BUCKET + "/" + files.getFileName(), files, relay, flags);
  }

  /** Makes the SDK's credential chain stop at the environment variables. */
  public static void useKeys(Rig rig, String secretKey) {
    rig.setEnvironment("AWS_EC2_METADATA_DISABLED", "true");
    rig.setEnvironment("AWS_ACCESS_KEY_ID", ACCESS_KEY);
    rig.setEnvironment("AWS_SECRET_ACCESS_KEY", secretKey);
  }

  private static synchronized S3Proxy get() throws IOException {
    if (running == null) {
      running = new S3Proxy();
    }
    return running;
  }
}
