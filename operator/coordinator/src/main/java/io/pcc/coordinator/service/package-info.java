/**
 * Hosts the state machine: its gRPC service, its clock, and the place where its records are stored.
 */
@NullMarked
package io.pcc.coordinator.service;

import org.jspecify.annotations.NullMarked;
