service {
  name = "shop"
  port = 3000
  tags = [
    "urlprefix-/shop strip=/shop",
    "urlprefix-/backoffice allow=ip:10.0.0.0/8",
  ]
  check {
    tcp      = "127.0.0.1:3000"
    interval = "1s"
  }
}
