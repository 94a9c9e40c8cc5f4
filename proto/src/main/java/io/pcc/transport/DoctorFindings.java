package io.pcc.transport;

import io.pcc.proto.admin.Finding;

/**
 * Builds the findings of {@code kubectl pcc doctor}, so that every warning and fault has a remedy.
 */
public final class DoctorFindings {
  private DoctorFindings() {}

  public static Finding ok(String check, String message) {
    return of(Finding.Severity.SEVERITY_OK, check, message, "");
  }

  public static Finding warning(String check, String message, String remedy) {
    return of(Finding.Severity.SEVERITY_WARNING, check, message, remedy);
  }

  public static Finding fault(String check, String message, String remedy) {
    return of(Finding.Severity.SEVERITY_FAULT, check, message, remedy);
  }

  private static Finding of(
      Finding.Severity severity, String check, String message, String remedy) {
    return Finding.newBuilder()
        .setSeverity(severity)
        .setCheck(check)
        .setMessage(message)
        .setRemedy(remedy)
        .build();
  }
}
