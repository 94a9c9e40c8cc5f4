package io.pcc.crds.origin;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import org.junit.jupiter.api.Test;

class CaBundlesTest {
  private final String pem = Files.readString(Path.of("src/test/resources/authority.pem"));

  CaBundlesTest() throws IOException {}

  private static String parse(String text) {
    return CaBundles.parse(text.getBytes(UTF_8));
  }

  @Test
  void eachUsualFormGivesTheSameCertificates() {
    assertThat(parse("\uFEFF" + pem.replace("\n", "\r\n"))).isEqualTo(pem);
    assertThat(parse("# Fő\n" + pem + "\n# Another\n" + pem + "\n")).isEqualTo(pem + pem);
    assertThat(CaBundles.parse(Base64.getMimeDecoder().decode(pem.replaceAll("-----.*", ""))))
        .isEqualTo(pem);
  }

  @Test
  void whatIsNotOnlyWholeCertificatesIsRefused() {
    for (String text : new String[] {"", "/etc/ca.pem", pem + pem.substring(0, 200)}) {
      assertThatThrownBy(() -> parse(text)).hasMessageContaining("whole certificates in PEM");
    }
    assertThatThrownBy(() -> parse(pem + pem.replace("CERTIFICATE", "PRIVATE KEY")))
        .hasMessageContaining("private key");
    assertThatThrownBy(() -> parse(pem.repeat(2000))).hasMessageContaining("512 KiB");
  }
}
