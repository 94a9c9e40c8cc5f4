package io.pcc.daemon.backend;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class NodeDiagnosticsTest {
  @ParameterizedTest
  @CsvSource({
    "6.9.0, OK",
    "6.18.5-cloud, OK",
    "7.0, OK",
    "6.8.0-45-generic, WARNING",
    "5.11.22, WARNING",
    "5.4.0, FAULT",
    "4.18.0-553.el8, FAULT"
  })
  void aKernelIsJudgedByItsNumbersNotItsText(String release, String severity) {
    assertThat(NodeDiagnostics.kernel(release).getSeverity().name()).endsWith(severity);
  }
}
