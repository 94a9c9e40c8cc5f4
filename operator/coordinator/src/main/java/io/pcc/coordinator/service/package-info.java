/** Runs the state machine: its gRPC service, its clock, and the store for its records. */
@NullMarked
package io.pcc.coordinator.service;

import org.jspecify.annotations.NullMarked;
