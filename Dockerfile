FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked

# Docker's default seccomp profile forbids io_uring, so the collector falls back to epoll and says so.
FROM debian:bookworm-slim
RUN useradd --system --uid 11019 bmplake && install -d -o bmplake /data
# For uploads over HTTPS.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/target/release/bmplake /usr/local/bin/
USER bmplake
WORKDIR /data
VOLUME /data
EXPOSE 11019
ENTRYPOINT ["bmplake"]
CMD ["collect"]
