name: msc
